"""The tuned numbers of simulation. Distances are in scales: the size of what is looked at."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A step
    tolerance: float = 1e-4  # its error, as a share of the distance from the centre
    experiment_tolerance: float = 1e-9  # the same, for a run that stands in for a plant
    nearest: float = 1e-2  # nearer to the centre, errors are no longer relative
    longest_moves: tuple[float, float] = 0.5, 0.1  # without unsafe sets, and with them
    stiffness: tuple[float, float] = 2.8, 1.5  # at which the stiff method takes over, and ends
    hold: float = 0.25  # radians of the system's own oscillation, for which a signal is held
    most_corners: int = 8  # extremes of the parameters that are tried
    # The fate of a start
    near: float = 0.02  # from here on, the way to the centre is left to the linearisation
    very_near: float = 1e-4  # the same, where the linearisation does not vouch for that
    marginal: float = 1e-6  # of the pace: a slower mode decides nothing
    at_rest: float = 1e-4  # of the pace
    near_rest: float = 0.05  # a start that is given up this near another rest state has arrived
    runaway: float = 50  # a start this far away is lost
    progress: tuple[int, float] = 60, 0.995  # in so many steps, it must come nearer by this factor
    horizon: tuple[float, float] = 40, 450  # the longer of so many time constants and crossings
    marginal_horizon: float = 1e7  # crossings, since a marginal mode decays only as a power
    probes: tuple[int, int] = 4, 300  # starts and steps that look for an attractor
    attractor_padding: float = 0.1  # of its width
    # Excursions from rest, under a disturbance
    far: float = 1e9  # beyond this, a solution has blown up
    nudge: float = 1e-3  # how far off a start is, where no signal would move it
    excursion_steps: tuple[int, int] = 1500, 4000  # for a flow, and for a map
    record: tuple[int, float] = 250, 1.01  # in so many steps, it must get further by this factor
    growth: tuple[float, float] = 10, 1.2  # it escapes if it grows so: in all, and in the last 25%
    # The aftermath of an equilibrium that does not attract
    kick: float = 0.01  # how far off a start is
    grown: float = 5  # times the kick
    stretches: tuple[int, ...] = 400, 800, 1600, 3200, 3200  # steps; faint cycles need long ones
    swing_tolerance: float = 1e-6  # a coarser step damps an undamped swing
    steady: tuple[float, int] = 0.15, 4  # an oscillation's most change in size, and least turns
    still: float = 1e-4  # of the distance from the equilibrium


TUNING = Tuning()
