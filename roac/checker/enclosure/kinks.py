"""Terms that are defined by pieces: `min`, `max`, `abs`, `sign` and tables.

At any state a kink equals one of its branches, whose conditions are all nonnegative there. A proof
keeps some branches, and shows that the region reaches no border between those and the others.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from roac.checker.certificate import Rejected
from roac.checker.effort import spend
from roac.dsl.model.expressions import (
    ONE,
    Call,
    Expr,
    Extremum,
    Name,
    Power,
    Product,
    Sum,
    Table,
    map_children,
    walk,
)
from roac.dsl.model.functions import is_nonnegative
from roac.dsl.model.sharing import once_each


@dataclass(frozen=True)
class Branch:
    """Each condition is zero on the border with the branch that is its key.

    With no `value`, it is `sign` at zero.
    """

    value: Expr | None
    conditions: Mapping[int, Expr]


@dataclass(frozen=True)
class Kink:
    """A `term` of the model, the name that stands for it, and its branches that are kept."""

    name: str
    term: Expr
    branches: Mapping[int, Branch]


def count_branches(kink: Expr) -> int:
    if isinstance(kink, Call):
        return 2 if kink.function == "abs" else 3
    return len(kink.points) + 1 if isinstance(kink, Table) else len(kink.children)


def branch_of(kink: Expr, k: int) -> Branch:
    """One at a time, since a proof keeps few of a long table's."""
    match kink:
        case Call("abs", x):
            return [Branch(-x, {1: -x}), Branch(x, {0: x})][k]
        case Call("sign", x):
            sliding = Branch(None, {0: x, 2: -x})
            return [Branch(-ONE, {1: -x}), sliding, Branch(ONE, {1: x})][k]
        case Extremum(function, operands):
            spend(1000 * len(operands))
            a, is_max = operands[k], function == "max"
            rivals = {j: a - b if is_max else b - a for j, b in enumerate(operands) if j != k}
            return Branch(operands[k], rivals)
    assert isinstance(kink, Table)
    x, points, values = kink.argument, kink.points, kink.values
    if k == 0:
        return Branch(values[0], {1: points[0] - x})
    past = x - points[k - 1]
    if k == len(points):
        return Branch(values[-1], {k - 1: past})
    run, rise = (row[k] - row[k - 1] for row in (points, values))
    line = values[k - 1] + Product((rise, run**-1, past))
    return Branch(line, {k - 1: past, k + 1: points[k] - x})


def _factors(expr: Expr) -> tuple[list[Expr], list[Expr], list[Expr]]:
    """Those that are no roots; then what is under the roots that multiply, and that divide.

    A root counts only if its argument varies, and is never negative by its form.
    """
    spend(500)
    match expr:
        case Product(factors) if not expr.is_long:
            plain, up, down = zip(*map(_factors, factors), strict=True)
            return [*chain(*plain)], [*chain(*up)], [*chain(*down)]
        case Call("sqrt", argument) if is_nonnegative(argument) and argument.varies:
            return [], [argument], []
        case Power(Call("sqrt") as root, -1) if under := _factors(root)[1]:
            return [], [], under
    return [expr], [], []


def _without_roots(name: str, border: Expr) -> dict[str, Expr]:
    """a > b wherever both are defined, a >= 0 and a^2 > b^2. That loses nothing if b >= 0."""
    match border:
        case Sum((a, Product((_, b)))) if border == a - b and is_nonnegative(b):
            (rest_a, up_a, down_a), (rest_b, up_b, down_b) = _factors(a), _factors(b)
            if not (up_a or up_b or down_a or down_b):
                return {name: border}
            sign, size = Product((ONE, *rest_a)), Product((ONE, *rest_b))
            left = Product((sign**2, *up_a, *down_b))
            found = {name: left - Product((size**2, *up_b, *down_a))}
            found |= {f"divisor {k + 1} at the {name}": q for k, q in enumerate(down_a + down_b)}
            return found if is_nonnegative(sign) else found | {f"sign at the {name}": sign}
    return {name: border}


def _is_split(expr: Expr, is_argument: bool) -> bool:
    """Within a function, `abs` is approximated along with it, as in sqrt(abs(x))."""
    is_left = is_argument and isinstance(expr, Call) and expr.function == "abs"
    return expr.is_kink and not is_left and expr.varies


def _encloses(expr: Expr) -> bool:
    return isinstance(expr, Call) and not expr.is_kink


def find_kinks(exprs: Sequence[Expr]) -> list[Expr]:
    """Inner ones first."""
    found: dict[Expr, None] = {}

    @once_each
    def visit(expr: Expr, is_argument: bool) -> Expr:
        is_split = _is_split(expr, is_argument)
        is_within = not is_split and (is_argument or _encloses(expr))
        map_children(expr, lambda child: visit(child, is_within))
        if is_split:
            spend(1000 * sum(1 for _ in walk(expr)))
            found[expr] = None
        return expr

    for each in exprs:
        visit(each, False)
    return list(found)


class Pieces:
    """`exprs` with each kink as its one kept branch, or else as the name of one of `kinks`.

    That holds wherever every one of `borders` is positive.
    """

    def __init__(
        self, exprs: Sequence[Expr], kept: Sequence[Sequence[int]] | None, squared: bool = False
    ) -> None:
        self._squared, self._resolved = squared, once_each(self._resolve)
        self.kinks: list[Kink] = []
        self.borders: dict[str, Expr] = {}
        self._standing: dict[Expr, Expr] = {}
        terms = [] if kept is None else find_kinks(exprs)
        if len(terms) != len(kept or ()):
            raise Rejected(f"the model has {len(terms)} kinks")
        for number, (term, chosen) in enumerate(zip(terms, kept or (), strict=True)):
            self._add(f"#k{number}", term, chosen)
        self.exprs = [self._resolved(expr, False) for expr in exprs] if terms else list(exprs)

    def _resolve(self, expr: Expr, is_argument: bool) -> Expr:
        if _is_split(expr, is_argument):
            return self._standing[expr]
        return map_children(expr, lambda e: self._resolved(e, is_argument or _encloses(expr)))

    def _add(self, name: str, term: Expr, chosen: Sequence[int]) -> None:
        inner = map_children(term, lambda e: self._resolved(e, False))
        count = count_branches(inner)
        if not chosen or not 0 <= min(chosen) <= max(chosen) < count:
            raise Rejected(f"kink {name} must keep some of its {count} branches")
        kept = {k: branch_of(inner, k) for k in sorted(chosen)}
        for k, branch in kept.items():
            for other, condition in branch.conditions.items():
                if other not in kept:
                    label = f"border of {name} from {k} to {other}"
                    is_squared = self._squared and isinstance(inner, Extremum)
                    self.borders |= (
                        _without_roots(label, condition) if is_squared else {label: condition}
                    )
        only = kept[chosen[0]].value if len(kept) == 1 else None
        self._standing[term] = only or Name(name)
        if only is None:
            self.kinks.append(Kink(name, term, kept))
