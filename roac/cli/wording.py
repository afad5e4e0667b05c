"""The claim and the region, as both a summary and `roac check` show them."""

from collections.abc import Iterator, Sequence

from roac.cli.tables import Fact, shortened
from roac.runtime.wording import percent

SHOWN_PIECES = 3


def claim(probability: float | None, assumptions: Sequence[str]) -> str:
    """What "certified" means."""
    words = "every start in the region stays safe and converges to the equilibrium"
    if assumptions and probability is not None:
        return f"with probability {percent(probability)}, under the assumptions below, {words}"
    return words


def region_facts(region: Sequence[str]) -> Iterator[Fact]:
    """A long union shows only its last piece, which is usually the largest."""
    shown = region if len(region) <= SHOWN_PIECES else region[-1:]
    if len(region) > 1:
        last = "; the last is" if len(shown) < len(region) else ":"
        yield "region", f"the union, within any bounds, of {len(region)} sets{last}"
    for piece in shown:
        yield "region", f"{shortened(piece)} >= 0" + ", within any bounds" * (len(region) == 1)
    if list(map(shortened, shown)) != list(region):
        yield "region", "(shortened; --json gives all of it)"
