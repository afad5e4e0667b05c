"""Terms that are defined by pieces: `min`, `max`, `abs`, `sign` and tables.

At any state a kink equals one of its branches, whose conditions are all nonnegative there. A proof
keeps some branches, and shows that the region reaches no border between those and the others.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from roac.checker.certificate import Rejected
from roac.checker.effort import spend
from roac.dsl.expressions import (
    Call,
    Expr,
    Extremum,
    Name,
    Number,
    Power,
    Product,
    Sum,
    Table,
    difference,
    is_kink,
    map_children,
    names_in,
    negated,
    walk,
)

ONE = Number(Fraction(1))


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


def branches_of(kink: Expr) -> list[Branch]:
    match kink:
        case Call("abs", x):
            return [Branch(negated(x), {1: negated(x)}), Branch(x, {0: x})]
        case Call("sign", x):
            sliding = Branch(None, {0: x, 2: negated(x)})
            return [Branch(negated(ONE), {1: negated(x)}), sliding, Branch(ONE, {1: x})]
        case Extremum(function, operands):
            spend(1000 * len(operands) ** 2)
            lead = difference if function == "max" else lambda a, b: difference(b, a)
            return [
                Branch(a, {j: lead(a, b) for j, b in enumerate(operands) if j != i})
                for i, a in enumerate(operands)
            ]
    assert isinstance(kink, Table)
    x, points, values = kink.argument, kink.points, kink.values
    found = [Branch(values[0], {1: difference(points[0], x)})]
    for k in range(1, len(points)):
        run, rise = (difference(row[k], row[k - 1]) for row in (points, values))
        past = difference(x, points[k - 1])
        line = Sum((values[k - 1], Product((rise, Power(run, -1), past))))
        found.append(Branch(line, {k - 1: past, k + 1: difference(points[k], x)}))
    return [*found, Branch(values[-1], {len(points) - 1: difference(x, points[-1])})]


def _is_split(expr: Expr, is_argument: bool) -> bool:
    """Within a function, `abs` is approximated along with it, as in sqrt(abs(x))."""
    is_left = is_argument and isinstance(expr, Call) and expr.function == "abs"
    return is_kink(expr) and not is_left and bool(names_in(expr))


def _encloses(expr: Expr) -> bool:
    return isinstance(expr, Call) and not is_kink(expr)


def find_kinks(exprs: Sequence[Expr]) -> list[Expr]:
    """Inner ones first."""
    found: dict[Expr, None] = {}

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

    def __init__(self, exprs: Sequence[Expr], kept: Sequence[Sequence[int]] | None) -> None:
        self.kinks: list[Kink] = []
        self.borders: dict[str, Expr] = {}
        self._standing: dict[Expr, Expr] = {}
        terms = [] if kept is None else find_kinks(exprs)
        if len(terms) != len(kept or ()):
            raise Rejected(f"the model has {len(terms)} kinks")
        for number, (term, chosen) in enumerate(zip(terms, kept or (), strict=True)):
            self._add(f"#k{number}", term, chosen)
        self.exprs = [self._resolved(expr, False) for expr in exprs] if terms else list(exprs)

    def _resolved(self, expr: Expr, is_argument: bool) -> Expr:
        if _is_split(expr, is_argument):
            return self._standing[expr]
        return map_children(expr, lambda e: self._resolved(e, is_argument or _encloses(expr)))

    def _add(self, name: str, term: Expr, chosen: Sequence[int]) -> None:
        inner = map_children(term, lambda e: self._resolved(e, False))
        every = branches_of(inner)
        if not chosen or not set(chosen) <= set(range(len(every))):
            raise Rejected(f"kink {name} must keep some of its {len(every)} branches")
        kept = {k: every[k] for k in sorted(chosen)}
        for k, branch in kept.items():
            for other, condition in branch.conditions.items():
                if other not in kept:
                    self.borders[f"border of {name} from {k} to {other}"] = condition
        only = every[chosen[0]].value if len(kept) == 1 else None
        self._standing[term] = only or Name(name)
        if only is None:
            self.kinks.append(Kink(name, term, kept))
