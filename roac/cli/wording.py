"""The claim and the region, as both a summary and `roac check` show them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from roac.cli.tables import Fact, shortened
from roac.runtime.words.wording import DETOUR, format_ranges, percent, stability_within

if TYPE_CHECKING:
    from roac.api.checking import Verdict
    from roac.runtime.outcome import Outcome

SHOWN_PIECES = 3


def claim(stated: Outcome | Verdict) -> str:
    """What "certified" means."""
    words = "every start in the region stays safe and converges to the equilibrium"
    if stated.equilibrium_bounds:
        words = "every start in the region stays safe and comes to rest where the constants decide"
    elif stated.settling_set:
        words = "every start in the region stays safe and settles in a set; it need not converge"
    elif stated.is_global:
        words = "every state converges to the equilibrium"
    if stated.probability is not None and stated.probability < 1:
        chance = percent(stated.probability)
        return f"with probability {chance}, under the assumptions below, {words}"
    return words


def claim_facts(stated: Outcome | Verdict) -> Iterator[Fact]:
    if stated.equilibrium_faces:
        yield "stability", stability_within(stated.equilibrium_faces)
    if stated.equilibrium_bounds:
        yield "rests within", format_ranges(stated.equilibrium_bounds)
        yield "rests within", f"({DETOUR})"
    if stated.settling_bounds:
        yield "settles within", format_ranges(stated.settling_bounds)
    for piece in stated.settling_set or ():
        yield "settling set", f"{shortened(piece)} >= 0"
    for name, law in (stated.controller or {}).items():
        yield "controller", f"{name} = {law}"


def region_facts(region: Sequence[str]) -> Iterator[Fact]:
    """A long union shows only its last piece."""
    shown = region if len(region) <= SHOWN_PIECES else region[-1:]
    if len(region) > 1:
        last = "; the last is" if len(shown) < len(region) else ":"
        yield "region", f"the union, within any bounds, of {len(region)} sets{last}"
    for piece in shown:
        yield "region", f"{shortened(piece)} >= 0" + ", within any bounds" * (len(region) == 1)
    if list(map(shortened, shown)) != list(region):
        yield "region", "(shortened; --json gives all of it)"
