"""An entry of the region that is proved by sectors. docs/certificates.md has the theorem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import arb, arb_mat

from roac.checker.balls import enclose
from roac.checker.certificate import Certificate, Guide, Rejected, Sectors
from roac.checker.effort import reserve, spend
from roac.checker.enclosure.faces import open_sides
from roac.checker.sectors.forms import ball_of, form_of, is_definite, is_within, moved, value_at
from roac.checker.sectors.loop import Loop
from roac.checker.sectors.rests import loop_at, moving_rests
from roac.checker.sectors.secants import Broken
from roac.checker.sectors.spans import Span
from roac.dsl.model.expressions import Expr
from roac.dsl.model.system import Model


@dataclass(frozen=True)
class Constraint:
    """A `variable` is within `sector` times its `argument` less `shift` y."""

    variable: int
    argument: int
    sector: Span
    multiplier: float
    shift: Sequence[float] = ()


def verify_sectors(
    model: Model,
    certificate: Certificate,
    centre: Sequence[arb],
    proof: Sectors,
    region: Sequence[Expr],
) -> None:
    """Of the last of `region`. If the system settles, that leads into the one before, if any."""
    names, size, axes = model.state_names, len(model.states), arb_mat(proof.axes)
    if len(proof.axes) != size or (inverse := _inverse(axes)) is None:
        raise Rejected("there must be an independent axis for each state")
    entry = form_of(region[-1], names)
    own, inner, centres, room = moved(entry, centre, axes), None, [centre], arb(1)
    if proof.equilibria:
        if proof.sealed or not certificate.settles:
            raise Rejected("an equilibrium that moves needs a settling set, and no sealed face")
        rests = moving_rests(model, proof.equilibria)
        loop, centres = Loop(model, rests, {}, {}), [[x[name] for name in names] for x in rests]
        first, height = form_of(region[0], names), ball_of(1, size)
        offsets = arb_mat([[a - b for a, b in zip(x, centre, strict=True)] for x in centres])
        room -= max(_length(y).upper() for y in (offsets * inverse.transpose()).tolist())
    else:
        loop, first, height = loop_at(model, certificate, centre, proof.learned), entry, own
        if certificate.settles and len(region) > 1:
            inner = moved(form_of(region[-2], names), centre, axes)
    if not (room > 0 and is_within(own, ball_of(room, size))):
        raise Rejected("it is not within the ellipsoid of its sectors")
    if not all(value_at(first, point) > 0 for point in centres):
        raise Rejected("the point of rest is not strictly inside the region")
    if proof.weight <= 0 or (model.is_map and inner is None and proof.weight > 1):
        raise Rejected("its weight must be positive, and for a map at most 1")

    ranges, sectors = _bounds(loop, axes)
    _require_safe(model, loop, ranges, centres, proof.sealed)
    constraints = _constraints(loop, sectors, proof)
    is_at_rest = bool(proof.equilibria) or not certificate.settles
    rows = _Rows(loop, ranges, constraints, axes)
    matrix = rows.change(height, is_at_rest, model.is_map)
    matrix += rows.of_set(height if inner is None else inner) * proof.weight
    if not is_definite(matrix - rows.of_constraints()):
        raise Rejected("its matrix inequality does not hold")


def _inverse(axes: arb_mat) -> arb_mat | None:
    try:
        return axes.inv()
    except ZeroDivisionError:
        return None


def _bounds(loop: Loop, axes: arb_mat) -> tuple[Span, list[Span]]:
    """Over the ellipsoid |y| <= 1, on which l'y is at most |l|."""
    size = loop.one
    spend(len(loop.offsets) * size * (500 + 10 * size))
    forms = arb_mat([[x.form.get(k, 0) for k in range(size)] for x in loop.offsets]) * axes
    reaches = np.array([Span.of(_length(row)).high for row in forms.tolist()])
    with np.errstate(all="ignore"):
        ranges, sectors = loop.ranges(reaches)
    if not np.isfinite([ranges.low, ranges.high]).all():
        raise Rejected("the equations are not shown to be defined on it")
    return ranges, sectors


def _length(vector: Sequence[arb]) -> arb:
    return sum((x.abs_upper() ** 2 for x in vector), arb(0)).sqrt()


def _require_safe(
    model: Model, loop: Loop, ranges: Span, centres: Sequence[Sequence[arb]], sealed: Sequence[str]
) -> None:
    for side in open_sides(model, sealed):
        gaps = ((enclose(side.bound) - x[side.state]) * side.outwards for x in centres)
        if not all(gap > float(ranges.high[side.state, 0]) for gap in gaps):
            raise Rejected(f"it is not shown to be within the {side.name}")
    for number, (rest, k) in enumerate(loop.unsafe, 1):
        if not rest + float(ranges.high[k, 0]) < 0:
            raise Rejected(f"it is not shown to miss unsafe set {number}")


def _constraints(loop: Loop, sectors: Sequence[Span], proof: Sectors) -> list[Constraint]:
    if len(proof.multipliers) != len(sectors):
        raise Rejected(f"the model has {len(sectors)} sectors, and each needs a multiplier")
    given = zip(loop.sectors, sectors, proof.multipliers, strict=True)
    found = [Constraint(*pair, sector, multiplier) for pair, sector, multiplier in given]
    found += [_guided(loop, guide) for guide in proof.guides]
    if any(each.multiplier < 0 for each in found):
        raise Rejected("a multiplier is negative")
    return [each for each in found if each.multiplier]


def _guided(loop: Loop, guide: Guide) -> Constraint:
    """A broken line's w is 0 at the shift, so w(t) is one of its slopes times t less the shift."""
    if not 0 <= guide.sector < len(loop.sectors) or len(guide.shift) != loop.one:
        raise Rejected("a guide must name a sector, and have a shift for each axis")
    variable, argument = loop.sectors[guide.sector]
    curve, reach = loop.variables[variable].bound, _length([arb(x) for x in guide.shift])
    if not (isinstance(curve, Broken) and curve.zone):
        raise Rejected("only a limit that is idle at rest has a guide")
    if not (-reach > curve.zone[0] and reach < curve.zone[1]):
        raise Rejected("a guide leaves the zone in which its limit is idle")
    return Constraint(variable, argument, curve.turns, guide.multiplier, guide.shift)


class _Rows:
    """Forms in y, 1 and the variables that the rates or constraints use, less any that are 0."""

    def __init__(
        self, loop: Loop, ranges: Span, constraints: Sequence[Constraint], axes: arb_mat
    ) -> None:
        self.loop, self.axes, self.size = loop, axes, loop.one
        self.constraints = [each for each in constraints if ranges.size[each.variable, 0]]
        used = [k for _, k in loop.rates] + [
            k for each in self.constraints for k in (each.variable, each.argument)
        ]
        named = {j for k in used for j in loop.offsets[k].form if j > loop.one}
        self.columns = [loop.one, *sorted(j for j in named if ranges.size[j, 0])]
        self.width = width = self.size + len(self.columns)
        reserve(20 * width * (width + len(used)))
        spend(width**2 * (len(used) + self.size))
        self.states = arb_mat([[int(i == j) for j in range(width)] for i in range(self.size + 1)])

    def _of(self, places: Sequence[int]) -> arb_mat:
        forms = [self.loop.offsets[k].form for k in places]
        in_y = arb_mat([[form.get(j, 0) for j in range(self.size)] for form in forms]) * self.axes
        rows = zip(in_y.tolist(), forms, strict=True)
        return arb_mat([[*row, *(form.get(j, 0) for j in self.columns)] for row, form in rows])

    def of_set(self, form: arb_mat) -> arb_mat:
        return self.states.transpose() * form * self.states

    def change(self, form: arb_mat, is_at_rest: bool, is_map: bool) -> arb_mat:
        """Dh. Where the rates are known to vanish at rest, their balls there are left out."""
        rates = self._of([k for _, k in self.loop.rates])
        for k, (rest, _) in enumerate(() if is_at_rest else self.loop.rates):
            rates[k, self.size] += rest
        field = arb_mat([*self.axes.solve(rates).tolist(), [0] * self.width])
        half = self.states.transpose() * form * field
        return half + half.transpose() + field.transpose() * form * field * int(is_map)

    def of_constraints(self) -> arb_mat:
        """The sum of each multiplier times (w - low a)(high a - w), which is never negative."""
        if not self.constraints:
            return arb_mat(self.width, self.width)
        values = self._of([each.variable for each in self.constraints]).tolist()
        arguments = self._of([each.argument for each in self.constraints]).tolist()
        above, below = [], []
        for each, w, a in zip(self.constraints, values, arguments, strict=True):
            low, high = float(each.sector.low[0]), float(each.sector.high[0])
            a[: len(each.shift)] = (x - shift for x, shift in zip(a, each.shift, strict=False))
            above.append([(x - y * low) * each.multiplier for x, y in zip(w, a, strict=True)])
            below.append([y * high - x for x, y in zip(w, a, strict=True)])
        product = arb_mat(above).transpose() * arb_mat(below)
        return (product + product.transpose()) / 2
