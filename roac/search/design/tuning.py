"""The tuned numbers of the search for a law. The plant's `own_rate` is its unit of speed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    default_rate: float = 0.1  # of the own rate: the least decay, where the model asks for none
    fastest: float = 40  # times the own rate or that decay: faster modes mean too high a gain
    least_damping: float = 0.15  # the ratio of a mode's decay to its frequency
    regulators: int = 24  # linear-quadratic laws to start from
    starts: int = 200  # simulated in a trial, for each pair of states
    well_filled: float = 0.08  # of the starts: if the best regulator recovers fewer, they close in
    population: int = 12  # laws in a generation
    elite: int = 4  # of those, whose moves shape the next generation
    generations: int = 30  # at most, for each degree
    stall: tuple[int, float] = 4, 1.004  # in so many, the score must rise by this factor
    lateness: float = 0.1  # the part of a start's worth that it loses by arriving very late
    gain_cost: float = 0.004  # of the score, for each factor of e in the gains
    pays: float = 1.03  # a higher degree must recover this many times as much
    seconds: float = 10  # of counted work, for each pair of states
    time_share: float = 0.4  # of a time limit; the rest is for proofs
    provable: float = 0.95  # of what a law recovers in simulation: more is seldom proved


TUNING = Tuning()
