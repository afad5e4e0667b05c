"""The tuned numbers of the search by sums of squares. Gains are as in `Problem.merit`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Orders of Gram matrices: a search solves with one about a hundred times, a level a few times
    quick_order: int = 45  # up to here, rounds polish the last digits
    search_order: int = 84  # the most for a degree that the model leaves open
    level_order: int = 130  # the most for a level, a first V or a global one
    work: float = 8.0  # as in `Engine.work`, for the rounds of a model that sets no degrees
    enough: float = 0.93  # of the simulated basin: rounds seldom add to layers that cover this much
    # How far beyond a region its approximations reach. Less room gives smaller errors
    stage_room: float = 1.3  # for a region that is to grow
    snug_room: float = 1.08  # for the last stages, after a `rough_error` or a failure
    level_room: float = 1.03  # for a fixed V
    rough_error: float = 3e-3  # of an approximation
    error_growth: float = 1.7  # the most that an unknown term's error bound gains within the room
    # The first V
    first_degree: int = 8  # the highest
    flatness_orders: tuple[int, ...] = (2, 3, 4)  # as in `Flatness`
    sided_orders: tuple[int, ...] = (2, 3)  # the same, where the damping is a kink
    form_degree: int = 12  # the highest of a V whose terms all have one degree
    form_order: int = 260  # the most, in the proof of a region for such a V
    linear_radius: float = 1e-4  # natural lengths, within which no other branch is reached
    local_radii: tuple[float, ...] = (0.5, 0.1, 0.02)  # natural lengths, of balls where it falls
    core_shares: tuple[float, ...] = (0.5, 0.1, 1e-2, 1e-3, 1e-4, 1e-6)  # of its failing level
    # Stages
    sliver: float = 0.1  # a region is sheared if its correlation has an eigenvalue below this
    outgrown: float = 2.5  # a region whose size changes by this factor gets new coordinates
    rough_gain: float = 0.02  # the least that is pursued before the last degree
    slight_gain: float = 0.01  # no more than this earns no other stage, and stalls a barrier
    skew: float = 1.5  # the stretch that takes a stalled barrier off its symmetry
    sparse_gain: float = 1e-3  # for each state, the least that is pursued with many of them
    sparse_rounds: int = 8
    cover_slack: float = 1e-4  # by which a cover stays below V
    # Rounds
    gram_margin: float = 1e-6  # kept in every Gram matrix, so that the result can be rounded
    barrier_margin: float = 1e-5  # its multipliers are large, and no lower level can mend it
    first_reaches: tuple[float, ...] = (0.3, 1.0)  # the outline's relative movement in one round
    longest_reach: float = 3.0
    shells: tuple[float, ...] = (0.4, 0.7, 1.15)  # of the edge, where that movement counts too
    guiding_tolerance: float = 1e-5  # of a solve that only suggests multipliers
    exact_tolerance: float = 1e-7  # of one that moves the outline
    multiplier_steps: tuple[float, ...] = (1.0, 0.4, 0.0)  # shares of the step that is suggested
    # A fixed V
    ray_backoff: float = 2e-5  # the first try is this far below the level at which it fails
    close_enough: float = 0.9995  # of that level
    level_attempts: int = 7
    newton_steps: int = 12
    # A global V
    global_degree: int = 6  # the highest
    global_states: int = 8  # the most
    far_radii: tuple[float, ...] = (1.0, 3.0, 10.0)  # natural lengths, from which starts converge
    cancellations: int = 12  # rounds of terms that are made to cancel
    vanished: float = 1e-6  # a margin or a square below this counts as zero


TUNING = Tuning()
