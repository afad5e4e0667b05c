"""The short summary of a region, or of why there is none."""

from collections.abc import Iterator

from rich.console import RenderableType

from roac.cli import tables, terminal, wording
from roac.cli.tables import Fact
from roac.dsl.printing import format_state
from roac.runtime import clock
from roac.runtime.basin import BasinShare, reported_share
from roac.runtime.outcome import Outcome, Run
from roac.runtime.words.wording import design_words, level_figure, percent, size_word, trades
from roac.search.coverage import SPECK
from roac.watch import OutOfTime

ESTIMATE = "the paper's method found a region for its polynomial model; this is not a proof"
NO_START = "no start is known to be safe; give `safe` or `start` in a `learn` block"


def show_run(run: Run, is_suggestion: bool = False) -> None:
    outcome = run.outcome
    parts: list[RenderableType] = []
    if is_suggestion:
        start = outcome.next_start
        words = NO_START if start is None else format_state(outcome.states, start, 15)
        parts += [tables.headline("next start", words), ""]
    parts.append(tables.headline(outcome.status, _verdict(outcome)))
    is_hurried = outcome.stopped and (outcome.share_of_basin is None or run.model.unknowns)
    basin = None if is_suggestion or is_hurried else _simulate(run)
    parts += tables.facts([*_figures(outcome, basin), *_details(outcome)])
    if outcome.episodes:
        parts += ["", _episodes(outcome)]
    tables.show(parts)


def _simulate(run: Run) -> BasinShare | None:
    try:
        with terminal.progress("simulating the basin"), clock.watched():
            return reported_share(run)
    except (KeyboardInterrupt, OutOfTime, ArithmeticError, ValueError, MemoryError):
        return None  # the result is worth more than this figure


def _verdict(outcome: Outcome) -> str:
    if outcome.status == "certified":
        return wording.claim(outcome)
    return ESTIMATE if outcome.status == "estimated" else outcome.reason or "no region was found"


def _figures(outcome: Outcome, basin: BasinShare | None) -> Iterator[Fact]:
    if outcome.is_global:
        yield size_word(len(outcome.states)), "unbounded"
    elif outcome.volume is not None:
        error = outcome.volume_error or 0.0
        spread = f" ± {error:.2g}" if error > 5e-4 * outcome.volume else ""
        yield size_word(len(outcome.states)), f"{outcome.volume:.4g}{spread}"
    if outcome.settling_volume is not None:
        yield f"settling {size_word(len(outcome.states))}", f"{outcome.settling_volume:.4g}"
    if basin:
        share = f"{'at most' if basin.at_most else 'about'} {percent(basin.share)}"
        speck = ": only a speck" * (basin.share < SPECK)
        yield "basin", f"{share} of what simulating {basin.simulated} finds{speck}"
    if outcome.advice:
        yield "to enlarge" if outcome.region else "to try", outcome.advice
    if outcome.stopped:
        yield "stopped", outcome.stopped
    if outcome.converging_share is not None:
        share = percent(outcome.converging_share)
        yield "converging", f"{share} of simulated starts in the region"
    if outcome.probability is not None and outcome.method == "paper" and outcome.learned:
        words = percent(outcome.probability)
        if outcome.intersection_probability is not None:
            both = percent(outcome.intersection_probability)
            words += f" for the union and {both} for the intersection, by the paper's Theorem 2"
        yield "probability", words


def _details(outcome: Outcome) -> Iterator[Fact]:
    yield from (("assumes", words) for words in outcome.assumptions)
    for name, term in outcome.learned.items():
        mean = tables.shortened(term.mean)
        yield "learned", f"{name} is about {mean}, from {term.samples} measurements"
    centre = "nominal point" if outcome.settling_set else "equilibrium"
    yield centre, format_state(outcome.states, outcome.equilibrium, 6)
    yield from wording.claim_facts(outcome)
    if found := outcome.design:
        yield "decay rate", design_words(found)
        for name, gains in found.gains.items():
            yield "gains", f"{name}: " + ", ".join(f"{k:g} on {x}" for x, k in gains.items())
        yield from (("trade", words) for words in trades(outcome))
    for key, name, digits in (("level", "level of V", 10), ("shape_level", "shape level", 6)):
        if (level := getattr(outcome, key)) is not None:
            yield name, level_figure(level, digits, key in outcome.measured)
    yield from () if outcome.is_global else wording.region_facts(outcome.region)
    if "total" in outcome.timings:
        yield "time", f"{outcome.timings['total']:.1f} s; SDPs solved: {outcome.solves}"


def _episodes(outcome: Outcome) -> RenderableType:
    size = size_word(len(outcome.states))
    rows = (
        (
            str(number),
            episode.status,
            f"{episode.volume:.4g}" if episode.volume else "-",
            "-" if episode.probability is None else percent(episode.probability),
            ", ".join(f"{x:.3g}" for x in episode.start),
            f"{episode.seconds:.1f}",
        )
        for number, episode in enumerate(outcome.episodes, 1)
    )
    return tables.table(("episode", "status", size, "probability", "start", "seconds"), rows)
