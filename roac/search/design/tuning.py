"""The tuned numbers of the search for a law. The plant's `own_rate` is its unit of speed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    default_rate: float = 0.1  # of the own rate: the least decay, where the model asks for none
    kept_radius: float = 0.75  # that rate is halved until a regulator keeps this much of its reach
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
    # A marginal mode that no input reaches
    guesses: int = 120  # laws with random nonlinear terms, among which a stable one is sought
    guess_seconds: float = 20  # of counted work, for their cores
    # A settling set
    width_weight: float = 0.25  # half its width is worth 2 to this power, as a factor in the region
    narrow: float = 0.002  # of a state's range: a narrower set gains little more
    slack: float = 1.3  # a proved bound over the linearisation's, until one is known
    spare_slack: float = 1.1  # times the one that is known
    excess_weight: float = 4  # the power by which a width beyond the user's bound costs
    retunings: int = 2  # for a bound that the proof missed
    # Many states
    ranked_states: tuple[int, int] = 4, 30  # for which only the best core gets a whole search
    simulated_states: int = 6  # the most of those for which a law is also tuned by simulation
    ranked_seconds: float = 30  # for that tuning
    ranking_share: float = 0.5  # of the time that tuning leaves
    ranked_proofs: int = 2  # whole searches, if the first proves nothing
    # How many regulators are ranked, and in how much work: without that tuning, and after it
    rankings: tuple[tuple[int, float], ...] = (30, 50.0), (8, 12.0)
    first_prices: tuple[float, ...] = (
        0.4,
        0.55,
        0.25,
        0.7,
    )  # of the way from the boldest that will do
    weight_step: float = 1.0  # in the logarithm of each weight


TUNING = Tuning()
