"""The tuned numbers of the search by sectors. Seconds are of counted work."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The first ellipsoid
    decay: float = 0.02  # of the slowest mode's rate: a core's V must fall this fast
    settling_decays: tuple[float, ...] = 0.5, 0.2, 0.05  # and a settling set's, tried in turn
    sizes: tuple[float, float, int] = 1e-9, 1e3, 49  # of natural lengths: least, most and how many
    mending_rungs: tuple[int, ...] = 8, 20  # so far down that ladder, an SDP seeks a better V
    mendings: int = 4  # solves at each size
    least_margin: float = 1e-5  # of the matrix, so that it survives rounding
    # Rounds
    trust: tuple[float, float, float] = 0.02, 3.0, 15.0  # the least, the first and the most
    rounds: int = 60
    # For each state, the gain in log volume that three rounds must make; and seconds for them all
    fine: tuple[float, float] = 0.002, 60.0
    rough: tuple[float, float] = 0.03, 8.0  # for a core that another search will enlarge
    worth_proving: float = 0.2  # for each state: a smaller gain can wait for the end
    waking: float = 0.95  # of its gap: a limit that is used so far is let act
    guide_width: float = 0.1  # of its whole sector: what its first multiplier is suited to
    tolerance: float = 1e-5  # of a solve
    longest_solve: float = 20.0
    # From a settling set outwards
    padding: float = 1.02  # of the settling set
    flattest: float = 0.003  # its least width beside its greatest, in natural lengths
    rungs: int = 12
    least_rung: float = 0.03  # for each state, the gain in log volume that earns another entry
    stuck: float = (
        0.2  # for each state: with this much more log volume invariant, rungs run inwards
    )
    worth_widening: float = 0.7  # and with this much they may end at a wider settling set
    descents: tuple[float, ...] = 0.1, 0.3, 0.6, 0.85  # of a rung's size: the next one's
    # More ellipsoids, where nothing else enlarges the region
    most_ellipsoids: int = 12
    slight: float = 0.02  # of the union: two in a row that add less are the last
    tilt: float = 1.5  # the log of how much more a first step's random directions may count
    tilting_rounds: int = 6
    rays: int = 10_000  # that measure what an ellipsoid adds
    # Beside the other searches
    covered: float = 0.99  # of an ellipsoid: one that they hold so far is left out
    large: int = 7  # states: from here on, an export or an account may leave sums of squares out
    sparse: float = 0.5  # of all pairs of states: with fewer linked, sums of squares go first
    settling_from: int = 5  # states: with fewer, a fitted settling set is tried too
    leeway: float = 1.2  # times that set's volume, where no layer can enlarge its region
    speck: float = 0.2  # of the basin: for more than this, a wider settling set is not tried
    wider: float = 2.0  # times the region: a gain that is worth a weaker claim, or other shapes
    # An equilibrium that moves with the constants
    cells: int = 256  # at most, times the states
    most_cuts: int = 32  # of one constant's range
    inflations: int = 12  # of a box, until it is shown to hold one
    thinnest: float = 0.005  # of the core: a thinner settling set would take long to enter


TUNING = Tuning()
