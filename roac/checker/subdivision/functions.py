"""The language's functions on Taylor models. Where one may be undefined, the radius is NaN."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from roac.checker.effort import spend
from roac.checker.subdivision import series
from roac.checker.subdivision.series import ERROR
from roac.checker.subdivision.spares import Spares
from roac.checker.subdivision.taylor import SLACK, TINY, Floats, Taylor, upwards

TABLE_ROWS = 64  # points at a time. The first so many are paid for with the formula


def _expanded(x: Taylor, terms: tuple[Floats, Floats, Floats], miss: Floats) -> Taylor:
    """g(x), where g is within `miss` of the quadratic in x - centre that has these `terms`.

    Each term may also be off by a few roundings of its own size.
    """
    value, slope, curvature = terms
    step, reach = x.deviation(), x.spread
    rounding = SLACK * (np.abs(value) + reach * (np.abs(slope) + reach * np.abs(curvature)))
    rounding += TINY * (1 + reach * (1 + reach))
    return (step * step.scaled(curvature).shifted(slope)).shifted(value, miss + rounding)


def _or_within(model: Taylor, x: Taylor, low: Floats | float, high: Floats | float) -> Taylor:
    """On a wide box, a range that holds the function says more than its expansion."""
    half = upwards((high - low) / 2 + SLACK * (np.abs(low) + np.abs(high))) + 0 * x.size
    flat = Taylor.constant(x.variables, (low + high) / 2 + 0 * x.size, half)
    return model.where(~(model.radius < half), flat)


def _least_size(x: Taylor) -> Floats:
    """Below |x| and |centre| on each box; NaN where x may be zero."""
    least = (np.abs(x.centre) - x.spread) * (1 - SLACK)
    return np.where(least > TINY, least, np.nan)


def reciprocal(x: Taylor) -> Taylor:
    value = 1 / x.centre
    share = x.spread * np.abs(value)
    miss = share * share * share / _least_size(x)
    return _expanded(x, (value, -value * value, value * value * value), miss)


def exp(x: Taylor) -> Taylor:
    value, reach = series.exp(x.centre), x.spread
    ends = x.centre + upwards(reach + SLACK * x.size)
    top = upwards(series.exp(ends) * (1 + 702 * ERROR))
    error = (ERROR * (1 + np.abs(x.centre)) * value + TINY) * (1 + reach * (1 + reach))
    model = _expanded(x, (value, value, value / 2), top * reach * reach * reach / 6 + error)
    return _or_within(model, x, 0.0, top)


def _wave(x: Taylor, value: Floats, slope: Floats) -> Taylor:
    reach = x.spread
    miss = reach * reach * reach / 6 + ERROR * (1 + np.abs(x.centre)) * (1 + reach * (1 + reach))
    return _or_within(_expanded(x, (value, slope, -value / 2), miss), x, -1.0, 1.0)


def sin(x: Taylor) -> Taylor:
    return _wave(x, *series.sin_cos(x.centre))


def cos(x: Taylor) -> Taylor:
    sine, cosine = series.sin_cos(x.centre)
    return _wave(x, cosine, -sine)


def log(x: Taylor) -> Taylor:
    value, slope, share = series.log(x.centre), 1 / x.centre, x.spread / _least_size(x)
    miss = share * share * share / 3 + ERROR * (1 + np.abs(value))
    return _expanded(x, (value, slope, -slope * slope / 2), miss)


def sqrt(x: Taylor, is_nonnegative: bool = False) -> Taylor:
    """With `is_nonnegative`, x is known to be so whatever its enclosure says."""
    value, share = np.sqrt(x.centre), x.spread / _least_size(x)
    miss = np.sqrt(_least_size(x)) * share * share * share / 16
    model = _expanded(x, (value, 0.5 / value, -0.125 / value / x.centre), miss)
    low = np.maximum(x.lower(), 0) if is_nonnegative else x.lower()
    return _or_within(model, x, np.sqrt(low), np.sqrt(x.upper()))


def _rising(
    x: Taylor, function: Callable[[Floats], Floats], terms: tuple[Floats, Floats, Floats]
) -> Taylor:
    """For a rising function whose third derivative is at most 2."""
    reach = x.spread
    miss = reach * reach * reach / 3 + 4 * ERROR * (1 + reach * (1 + reach))
    low, high = function(x.lower()) - ERROR, function(x.upper()) + ERROR
    return _or_within(_expanded(x, terms, miss), x, low, high)


def tanh(x: Taylor) -> Taylor:
    value = series.tanh(x.centre)
    slope = 1 - value * value
    return _rising(x, series.tanh, (value, slope, -value * slope))


def atan(x: Taylor) -> Taylor:
    slope = 1 / (1 + x.centre * x.centre)
    return _rising(x, series.atan, (series.atan(x.centre), slope, -x.centre * slope * slope))


def maximum(first: Taylor, second: Taylor, spares: Spares) -> Taylor:
    """For any s in [0, 1], max(d, 0) - s d is from 0 to its value at an end of d's range."""
    gap = first - second
    low, high = gap.lower(), gap.upper()
    share = np.clip(high / (high - low), 0, 1)
    half = upwards(np.maximum(-share * low, (1 - share) * high) / 2)
    error = spares.take((low < 0) & (high > 0), gap).scaled(half).shifted(half)
    mixed = second + gap.scaled(share) + error
    return mixed.where(low >= 0, first).where(high <= 0, second)


def minimum(first: Taylor, second: Taylor, spares: Spares) -> Taylor:
    return -maximum(-first, -second, spares)


def sign(x: Taylor) -> Taylor:
    value = (x.lower() > 0) * 1.0 - (x.upper() < 0)
    return Taylor.constant(x.variables, value, 1 - np.abs(value) + 0 * x.size)


def shared_sign(x: Taylor, at_jump: Taylor) -> Taylor:
    """`at_jump` is the term's own value, whatever that is. It serves where x may be zero."""
    model = sign(x)
    return model.where(model.radius == 1, at_jump)


def table(x: Taylor, points: Floats, values: Floats, error: float) -> Taylor:
    """Within `error` of this table. Less any line, it is extreme at an end or at a point."""
    low, high = x.lower(), x.upper()

    def height(places: Floats) -> Floats:
        held = np.clip(places, points[0], points[-1])
        cell = np.clip(np.searchsorted(points, held) - 1, 0, len(points) - 2)
        share = (held - points[cell]) / (points[cell + 1] - points[cell])
        return np.asarray(values[cell] + share * (values[cell + 1] - values[cell]))

    slope = (height(high) - height(low)) / (high - low)
    ends = np.array([height(end) - slope * end for end in (low, high)])
    least, most = ends.min(axis=0), ends.max(axis=0)
    first = np.searchsorted(points, low)
    within = np.searchsorted(points, high) - first  # so many points lie from `low` up to `high`
    for done in range(0, int(within.max(initial=0)), TABLE_ROWS):
        [boxes] = np.nonzero(within > done)
        rows = np.arange(done, min(done + TABLE_ROWS, within.max()))[:, None]
        spend(bool(done) * 10 * rows.size * boxes.size)
        index = first[boxes] + np.minimum(rows, within[boxes] - 1)
        rest = values[index] - slope[boxes] * points[index]
        least[boxes] = np.minimum(least[boxes], rest.min(axis=0))
        most[boxes] = np.maximum(most[boxes], rest.max(axis=0))
    rounding = SLACK * (np.abs(values).max() + 2 * np.abs(slope) * x.size)
    return x.scaled(slope).shifted((least + most) / 2, (most - least) / 2 + rounding + error)


KINKS: dict[str, Callable[..., Taylor]] = {
    "max": maximum,
    "min": minimum,
    "abs": lambda x, spares: maximum(x, -x, spares),
}
UNARY: dict[str, Callable[[Taylor], Taylor]] = {
    "reciprocal": reciprocal,
    "sin": sin,
    "cos": cos,
    "tan": lambda x: sin(x) * reciprocal(cos(x)),
    "exp": exp,
    "log": log,
    "sign": sign,
    "tanh": tanh,
    "atan": atan,
    "sinh": lambda x: (exp(x) - exp(-x)).scaled(0.5),
    "cosh": lambda x: (exp(x) + exp(-x)).scaled(0.5),
}
