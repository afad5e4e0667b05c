"""How hard floating point looks for a witness. None of it bears on what confirms one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    corners: int = 16  # of the uncertain parameters
    marginal: float = 1e-7  # an eigenvalue's growth that counts as none, beside the Jacobian
    rounding: float = 1e-10  # what is left of a reversal that holds, beside its terms
    chetaev_states: int = 12  # the most
    chetaev_orders: tuple[int, ...] = (12, 8, 4, 4)  # the highest, for one to four marginal modes
    integral_degree: int = 6  # the highest, of a first integral
    integral_terms: int = 130
    dependence: float = 1e-11  # what is left of its terms' changes, where they cancel
    determinant_states: int = 4  # the most, for a map that may keep volume
    flipped_states: int = 8  # the most, for a reversal by changes of sign
    mixed_states: int = 4  # the most, for one by any reflection
    trials: int = 12  # starts of the fit of a reflection, and samples in it


TUNING = Tuning()
