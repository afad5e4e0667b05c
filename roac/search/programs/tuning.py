"""The tuned numbers of the search for a program's solution, and of its rounding."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    least_limit: int = 6  # on the multipliers' degree, where the program sets none
    cheap_order: int = 20  # up to here, a degree that gains nothing does not end the search
    improvement: float = 1e-5  # the least relative gain in the objective that counts
    tolerance: float = 1e-9  # of every solve
    noise: float = 1e-7  # in a margin, or in an equation
    inner_solves: int = 10  # for the points inside one chain of faces
    largest_simple: int = 3000  # variables; more are never all simple fractions
    # What may be given up of the optimum, relatively and absolutely
    simple_loss: tuple[float, float] = (1e-7, 1e-9)  # for the sake of simple fractions
    greatest_loss: tuple[float, float] = (1e-3, 1e-6)
    starts: int = 12  # of the local search for a zero or a counterexample


TUNING = Tuning()
