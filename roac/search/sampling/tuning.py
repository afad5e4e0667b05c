"""The tuned numbers of the search by samples. Seconds are of counted work."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    """What subdivision can afford with so many states."""

    degrees: tuple[int, ...]  # of the fits for one layer; each starts from the one before
    ladder: tuple[int, ...]  # the degrees of descents, each of which is a layer
    softness: float  # of those descents at last: more of it shortens a proof
    utmost: int  # a degree that only a time limit allows
    settling_degrees: tuple[int, ...]
    episode_degree: int
    overlap: float  # how deep a layer's conditions reach into the sets before it
    seconds: float  # for all layers, where there is no time limit
    starts: int  # simulated
    slight: float  # a smaller share of the basin is not worth a layer
    ticks: int  # along each axis of a grid


@dataclass(frozen=True)
class Tuning:
    plans: tuple[Plan, ...] = (
        Plan((4, 8), (2, 4), 0.004, 10, (2, 4), 4, 0.01, 5, 2000, 0.003, 400),
        Plan((8, 12), (2, 4), 0.004, 14, (4, 8), 6, 0.02, 14, 5000, 0.005, 70),
        Plan((4, 6, 8), (2, 4), 0.004, 10, (2, 4), 4, 0.05, 40, 8000, 0.01, 26),
        Plan((), (2, 4, 6), 0.004, 8, (2, 4), 4, 0.1, 45, 10000, 0.01, 11),
        Plan((), (2, 4), 0.006, 6, (2,), 2, 0.1, 80, 10000, 0.01, 7),
        Plan((), (2, 3, 4), 0.012, 5, (2,), 2, 0.1, 70, 10000, 0.005, 5),
    )
    # With more states the basin is not simulated.
    beyond: Plan = Plan((), (2,), 0.01, 2, (2,), 2, 0.1, 35, 0, 0, 5)
    # The window around the basin
    scouts: int = 500  # starts for each state, in each round
    well_filled: float = 0.1  # of a window, by the basin: below this a tighter one is sought
    padding: float = 1.12  # of a window, beside the points that it must hold
    strays: float = 0.03  # of the good starts: so few beyond a window do not widen it
    # Samples
    pool: int = 5000  # for each of the first three states
    slowest: float = 0.01  # of the pace: a slower flow is not magnified further
    near: float = 0.3  # of the box: within this of the equilibrium, the margin shrinks
    far: tuple[float, float] = 1.6, 3e-3  # beyond so many boxes, the least leading coefficient
    neighbours: tuple[float, float] = 3e-4, 0.15  # of the window: the least and longest step to one
    drift: tuple[float, float] = (
        -0.5,
        2,
    )  # the powers of ten, in crossings, of a step along the flow
    grazing: float = 1e-3  # of the speed: a flow that points inwards by less counts as leaving
    at_a_limit: float = 0.8  # of the samples, in which a parameter is at one end of its range
    # For an unknown term of 1, 2, ... inputs: how much wider its bound is on a box than at a point
    widenings: tuple[float, ...] = 0.02, 0.05, 0.15, 0.4, 0.5
    setback: float = 0.08  # more, after each failed proof of a map, which overstates the error
    # A step of a fit
    stride: float = 100  # beside weights of about 1: long enough to act as a linear program
    edge: float = 0.2  # samples where |a| is below this pull the hardest
    tilt: float = 3  # m grows by e to this power for each unit of a, so far samples ask little
    swing: float = 3  # m varies by this factor from step to step, which frees a stalled edge
    leeway: float = 1.5  # by this factor, m keeps clear of where the last a would fail
    solves: int = 4  # each with the samples that failed after the one before
    working: tuple[int, int, int] = 4, 2, 25  # samples for each term: kept, added, and looked at
    # A descent
    prices: tuple[float, float] = 0.003, 5  # of a sample's failing: at first, and at last
    softest: float = 0.03  # at first
    low_softness: tuple[float, float] = 0.01, 0.005  # at last, for a quadratic and for a cubic
    clearance: tuple[float, float] = 4, 0.04  # of the level, unproved: in softnesses, and at most
    steepness: float = 0.5  # a fall this steep is as safe as a = 1
    caution: float = 1  # more of that is asked for each unit of depth, where it costs no volume
    boldness: float = 30  # times `far`: boxes beside the set must show that they are outside it
    blur: float = 0.15  # of a, in the count of wanted states
    rounds: int = 20  # each with a hunt and a higher price
    mending_rounds: int = 16
    newton_steps: int = 6  # in a round
    hunt: tuple[int, int, int] = 400, 2500, 3000  # samples: parents, children, and those kept
    generations: tuple[int, int] = 2, 5  # in a hunt, and in one that mends
    cells: tuple[float, float] = 0.2, 0.02  # of the box: for parents, and for those kept
    inertias: tuple[float, float] = 1e-5, 3  # at first, and at last
    most_priced: int = 2500  # samples in a Newton step
    # The ladder of descents
    small: float = 0.05  # of the basin: a smaller region grows in a window of its own
    widening: tuple[float, float] = 300, 4  # of that window: in volume, but at most so in width
    nearby: int = 4000  # states in it, of which those outside the region are wanted
    slight_step: float = 0.1  # of so small a region: less is not worth a layer
    paying: float = 2  # times the region: a fit that adds less is the last of its degree
    passing: float = 0.05  # of the work, for the proof of such a fit if it is only a quadratic
    softening: float = 2.5  # for a proof that is too costly; or inversely, after no fit
    softenings: int = 2  # of one fit, before its level is lowered
    # Layers
    margin: float = 1e-3  # of decrease
    rates: tuple[float, ...] = 0.3, 0.03  # of the pace: the multipliers that first steps try
    cautions: tuple[float, ...] = 1, 0.2, 0.04  # light damping needs less margin and rate
    gentle_rate: float = 0.003  # for a fit that grows out of the last layer
    steps: tuple[int, int] = 4, 40  # for each start, and then for the best
    stall: tuple[int, float] = 5, 1.005  # in so many steps, a fit must gain this factor
    patches: tuple[int, float] = 2, 0.2  # balls to start from, and their least radius in boxes
    speck: float = 0.2  # of the basin: so small a region says little of the next layer's shape
    overtime_from: int = 5  # states: with so many, so small a region is worth twice the work
    most: float = 0.93  # of the basin, or of what a fit wants: no other try is needed
    ample: float = 0.95  # of the basin: not worth more than 30% of the work to better
    whole: float = 0.985  # of the basin, or of what a fit wants
    most_layers: int = 12  # each makes the region slower to check
    timed_patience: int = 4  # with a time limit, the search is this many times as slow to give up
    # Proofs
    attempts: int = 12  # for one fit, each after mending it where the last one failed
    mending: tuple[int, int, float] = 20, 6, 3  # rounds; the first few still pull, by this stride
    backoff: tuple[float, float] = 1e-3, 0.3  # of the level: at first, and at most
    quick_proof: float = 2.5  # seconds: a longer one is forecast first
    forecast_from: int = 4  # variables: with so many, every proof is
    hopeless: float = 10  # times its seconds: a forecast stops there
    hunt_worth: tuple[float, int] = 1, 14  # seconds of a proof for each clean hunt, and the most
    overrun: float = 1.5  # of its seconds, that a proof may take once it is forecast to fit in them
    drops: tuple[float, ...] = 0, 0.05, 0.15, 0.3, 0.5, 0.75  # of the level, for a cheaper proof
    slanted: tuple[float, float] = 1.5, 4  # gains from which such axes are tried, and tried first
    # Settling sets
    settling_margin: float = 5e-3  # of decrease
    settling_rates: tuple[float, ...] = 0.3, 1.0, 0.05, 0.005  # tried in turn, in each window
    open_window: tuple[float, float] = 100, 8  # without bounds: natural scales, or responses
    refits: int = 4  # for each degree, each in a window around the last set
    refit_padding: float = 1.7  # of that window
    settling_steps: tuple[int, int] = 3, 10  # of a fit in a new window, and of a refit
    least_depth: float = 0.01  # of the set, at the nominal point
    unresolved: float = 0.02  # of its window: a smaller set slips between the samples
    settling_seconds: float = 20  # for each proof
    # Episodes of learning, which are many, so each does less
    episode_rates: tuple[float, ...] = 1.0, 0.1, 0.01  # light damping needs a lower one
    episode_steps: tuple[int, int] = 3, 12  # for each start, and then for the best
    episode_gain: float = 0.01  # of what is held: less is not worth a layer
    grid_padding: float = 2  # of the grid that guides them, beside the region
    grid_stride: float = 2  # cells in a step of a flow
    sweeps: int = 3  # over the grid, for each tick along an axis
    fading: float = 0.5  # a value falls by e to this power, over a path across the grid
    lost: float = 0.2  # a grid's value below which a state does not reach the region

    def plan(self, states: int) -> Plan:
        return self.plans[states - 1] if states <= len(self.plans) else self.beyond


TUNING = Tuning()
