"""Sets {h >= 0} on boxes, and tests that a function is positive on one of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from roac.checker.balls import enclose
from roac.checker.certificate import Rejected
from roac.checker.subdivision.convexity import least, less_multiples
from roac.checker.subdivision.heights import Height
from roac.checker.subdivision.slant import Slant
from roac.checker.subdivision.spares import Spares
from roac.checker.subdivision.taylor import MAX_VARIABLES, Floats, Mask, Taylor, as_float
from roac.checker.subdivision.tree import Open, Undecided, cover
from roac.dsl.model.expressions import Expr
from roac.dsl.model.system import State, Uncertain

SLOPE_BLAME = 0.3  # a slope is no overestimate, but halving it still brings a decision nearer
SPARE_BLAME = 0.7  # more, as the slope in a kink's error is all overestimate
LEAST_BLAME = 0.05  # shared out by width, so that no box becomes a needle


def hull(expr: Expr) -> tuple[float, float]:
    """Floats on either side of a constant."""
    value, error = as_float(enclose(expr))
    return np.nextafter(value - error, -np.inf), np.nextafter(value + error, np.inf)


def whole_box(variables: Sequence[State | Uncertain]) -> tuple[Floats, Floats]:
    bounds = [each.bounds for each in variables if each.bounds]
    if len(bounds) < len(variables) or len(bounds) > MAX_VARIABLES:
        raise Rejected(
            f"subdivision needs bounds on every state, and {MAX_VARIABLES} variables at most"
        )
    if not all(enclose(low) < enclose(high) for low, high in bounds):
        raise Rejected("a lower bound is not shown to be below its upper bound")
    return np.array([hull(low)[0] for low, _ in bounds]), np.array([hull(b)[1] for _, b in bounds])


def keep(coordinates: Sequence[Taylor], boxes: Mask) -> list[Taylor]:
    return [coordinate.select(boxes) for coordinate in coordinates]


def narrowed(boxes: Mask, kept: Mask) -> Mask:
    """`boxes` less those that are not `kept`, which has an entry for each that is set."""
    result = boxes.copy()
    result[boxes] = kept
    return result


class Sieve:
    """Collects tests on a batch of boxes. A box stays open unless all of them hold on it.

    Each is asked only where `height` >= 0 and every one of `inner` is negative, and only on the
    boxes that may have such a point: the remaining `coordinates`. Their Taylor models have so many
    `spares` as further variables. Nothing is asked beyond the bounds, which a `slant` may cross.
    """

    def __init__(
        self,
        coordinates: Sequence[Taylor],
        height: Height,
        inner: Sequence[Height],
        units: Floats,
        spares: int = 0,
        slant: Slant | None = None,
    ) -> None:
        expansion, size = height.on(coordinates), len(coordinates) + spares
        self._asked = ~(least(-expansion.value()) > 0)
        for room in slant.rooms(coordinates) if slant else ():
            self._asked &= ~(room.upper() < 0)
        coordinates, nearest = keep(coordinates, self._asked), list[Taylor]()
        self._is_clear = np.ones(self._asked.sum(), dtype=bool)
        for each in reversed(inner):
            value = each.on(coordinates).value()
            outside = ~(least(value) >= 0)
            self._asked, coordinates = narrowed(self._asked, outside), keep(coordinates, outside)
            self._is_clear = (self._is_clear & (value.centre < 0))[outside]
            for other in nearest:
                value = value.where(
                    other.centre / other.spread > value.centre / value.spread, other
                )
            nearest = [value.select(outside)]
        self.expansion = replace(expansion.select(self._asked), variables=size)
        self.height = self.expansion.value()
        self._nonnegative = [self.height, *(-each.widened(size) for each in nearest)]
        wider = Taylor.with_more(coordinates, spares)
        self.coordinates, self.spares = wider[: len(units)], Spares(wider[len(units) :])
        rooms = slant.rooms(self.coordinates) if slant else []
        self._rooms = [room for room in rooms if (room.centre < room.spread).any()]
        for room in self._rooms:
            self._is_clear &= room.centre > room.radius
        widths = np.array([x.slopes[k] for k, x in enumerate(coordinates)]) / units[:, None]
        self._widths = widths / widths.sum(axis=0)
        self._open, self._hopeless = np.zeros((2, len(self._is_clear)), dtype=bool)
        self._blame = LEAST_BLAME * self._widths

    def require_positive(self, target: Taylor, on_edge: bool = False) -> None:
        """With `on_edge`, only where h = 0.

        It is enough that it is positive less any multiples of functions that are nonnegative there.
        """
        height = self.height
        mixed = less_multiples(target, [*self._nonnegative, *self._rooms, *[-height] * on_edge])
        plain, helped = target.lower(), least(mixed)
        fails = ~((plain > 0) | (helped > 0))
        is_changed = fails & (mixed.centre != target.centre)
        fails[is_changed] = ~(least(target.select(is_changed)) > 0)
        if on_edge:
            fails &= ~((height.lower() > 0) & np.isfinite(target.size))
            is_near = np.abs(height.centre) < 0.1 * height.spread
            is_wrong = is_near & (target.upper() < 0) & (height.radius < 0.1 * height.spread)
        else:
            is_wrong = (height.centre > 0) & (self.spares.at_centre(target) < 0)
        self._open |= fails
        self._hopeless |= fails & is_wrong & self._is_clear
        self._blame += fails * (self._blamed(target.where(helped > plain, mixed)) + self._on_edge)

    def _blamed(self, model: Taylor) -> Floats:
        slopes, own = np.abs(model.slopes), len(self._widths)
        blame = SLOPE_BLAME * slopes + np.abs(model.curvatures[: model.variables])
        blame[own:] += SPARE_BLAME * slopes[own:]
        blame = self.spares.passed_on(blame + 2 * model.coupling()) + model.radius * self._widths
        return np.nan_to_num(blame / blame.sum(axis=0))

    @cached_property
    def _on_edge(self) -> Floats:
        """A box whose centre is outside the region may be done with by cutting the region off."""
        edges = self.height, *self._rooms
        return np.asarray(sum((edge.centre < 0) * self._blamed(edge) for edge in edges))

    def result(self) -> Open:
        boxes = narrowed(self._asked, self._open)
        blame = self._blame * np.sqrt(self._widths)  # or one side could be halved for ever
        return Open(boxes, blame[:, self._open], self._hopeless[self._open])


def require_within(
    states: Sequence[State], height: Height, outer: Sequence[Height], subject: str
) -> None:
    """Within the bounds, wherever `height` >= 0, so is one of `outer`."""
    low, high = whole_box(states)

    def test(coordinates: Sequence[Taylor]) -> Open:
        sieve = Sieve(coordinates, height, outer[:-1], height.scales[:, 0])
        sieve.require_positive(outer[-1].on(sieve.coordinates).value())
        return sieve.result()

    cover(test, low, high, 2 * sum(each.cost for each in (height, *outer)), subject)


def require_not_empty(states: Sequence[State], height: Height) -> None:
    """Finds a point, surely within the bounds, where `height` > 0. Halving only guides to it.

    Everything is true of an empty set, so that a claim about one would only mislead.
    """
    bounds = [state.bounds for state in states if state.bounds]
    low, high = np.array([(hull(a)[1], hull(b)[0]) for a, b in bounds]).T

    def are_inside(points: Floats) -> Mask:
        with np.errstate(all="ignore"):
            is_positive = height.on(Taylor.coordinates(points, points)).value().lower() > 0
        return is_positive & ((low <= points.T) & (high >= points.T)).all(axis=1)

    def test(coordinates: Sequence[Taylor]) -> Open:
        sieve = Sieve(coordinates, height, (), height.scales[:, 0])
        sieve.require_positive(-sieve.height)
        found = sieve.result()
        middles = np.array([x.centre for x in keep(coordinates, found.boxes)])
        return replace(found, hopeless=are_inside(middles))

    if are_inside(np.clip(height.centre.T, low, high).T).any():
        return
    try:
        if (low < high).all():
            cover(test, low, high, 3 * height.cost, "")
    except Undecided as halted:
        if are_inside(halted.points.T).any():
            return
    raise Rejected("the settling set may be empty: it is not shown to hold any point")
