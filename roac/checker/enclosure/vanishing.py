"""Decides that an expression is exactly zero, by these rules and no others.

1. Sums, products and quotients are multiplied out, over opaque terms (see `forms.py`).
2. A function with a definition is replaced by it. sin, cos, tan, sinh, cosh and tanh are written
   with exp, and i is (-1)^(1/2).
3. exp(a + b) = exp(a) exp(b), exp(c log a) = a^c, exp(i pi c) = (-1)^c, and
   exp(i atan a) = (1 + i a) / sqrt(1 + a^2).
4. sqrt and log distribute over nonnegative factors, log(exp a) = a, and sqrt(a^2) = |a|.
5. atan is odd, and atan(tan a) = a where balls show that |a| < pi/2.
6. A kink is one of its branches, if every other that balls do not rule out is equal to it. Else it
   is opaque. Two `sign`s that may be at their jump are never taken to be equal.
7. A sum of radicals and roots of unity is zero if it is below Liouville's bound.

Each rule holds wherever every part of the expression is defined. No number is taken for zero just
because it is small. Floating point proposes simpler forms, which the rules then confirm.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce

from flint import arb, fmpz

from roac.checker.balls import Undefined, ball, contenders, enclose, table_branches, table_entries
from roac.checker.enclosure.forms import (
    Algebra,
    BeyondRules,
    Factor,
    Form,
    Monomial,
    constant,
    content,
    frozen,
)
from roac.checker.enclosure.kinks import branch_of
from roac.dsl.model.expressions import (
    Call,
    Expr,
    Extremum,
    Name,
    Number,
    Pi,
    Power,
    Product,
    Sum,
    Table,
    walk,
)
from roac.dsl.model.functions import unfolded

HALF = Fraction(1, 2)
SIMPLE_DENOMINATOR = 240
TRIAL_PRIMES = 1_000


def vanishes(expr: Expr, scope: Mapping[str, arb] | None = None) -> bool:
    """Whether `expr` is proved zero for all values of its names, within their balls in `scope`.

    A name without a ball may have any value. Where a term has such a name, the caller must show
    that it is defined: x/x - 1 vanishes. Every other term is shown to be defined here.
    """
    try:
        rules = _Rules(scope or {})
        return not expr.is_long and rules.is_zero(rules.form(expr))
    except (BeyondRules, Undefined):
        return False


class _Rules(Algebra):
    def __init__(self, scope: Mapping[str, arb]) -> None:
        super().__init__()
        self.scope = scope
        self.minus_one, pi = self.base(constant(-1), False), self.opaque("pi", nonnegative=True)
        self.pi, self.i = self.term(1, [(pi, 1)]), self.term(1, [(self.minus_one, HALF)])
        (i_pi,) = self.times(self.i, self.pi)
        self.exponentials: dict[Monomial, Factor] = {i_pi: self.minus_one}
        self.logarithms: dict[Factor, Monomial] = {}
        self.tangents: dict[Monomial, Form] = {}  # a, by the monomial i atan(a)
        self.angles: dict[object, Form] = {}  # atan(a), by a

    def ball_of(self, expr: Expr) -> arb:
        """NaN, which decides nothing, if a name has no ball."""
        nodes = list(walk(expr))
        self.charge(len(nodes))
        known = all(node.name in self.scope for node in nodes if isinstance(node, Name))
        return enclose(expr, self.scope) if known else arb("nan")

    def unknown(self, key: object) -> Form:
        return self.term(1, [(self.opaque(key), 1)])

    def form(self, expr: Expr) -> Form:
        match expr:
            case Number(value):
                return constant(value)
            case Pi():
                return self.pi
            case Name():
                return self.unknown(expr)
            case Sum(terms):
                return self.total(map(self.form, terms))
            case Product(factors):
                return reduce(self.times, map(self.form, factors), constant(1))
            case Power(base, exponent):
                if exponent < 0:
                    self.ball_of(expr)
                return self.power(self.form(base), exponent)
            case Call("sqrt", Power(base, exponent)) if exponent % 2 == 0:
                return self.form(Call("abs", base) ** (exponent // 2))
            case Call("sqrt", Product(parts)) if all(self.ball_of(part) > 0 for part in parts):
                return self.form(Product(tuple(Call("sqrt", part) for part in parts)))
            case Call("log", Product(parts)) if all(self.ball_of(part) > 0 for part in parts):
                return self.form(Sum(tuple(Call("log", part) for part in parts)))
            case Call("sqrt", Power(base, exponent)) if self.ball_of(base) > 0:
                return self.form(Call("sqrt", base) ** exponent)
            case Call("log", Power(base, exponent)) if self.ball_of(base) > 0:
                return self.scaled(self.form(Call("log", base)), exponent)
            case Call() if (definition := unfolded(expr)) is not expr:
                return self.form(definition)
            case Call(function, argument):
                outer, inner = self.ball_of(expr), self.ball_of(argument)
                form = self.call(function, self.simpler(self.form(argument), inner), inner)
                return self.simpler(form, outer)
            case Extremum() | Table():
                return self.piecewise(expr)
        raise BeyondRules

    def simpler(self, form: Form, value: arb) -> Form:
        """The square root of a rational, if it is one, so that equal arguments look alike."""
        square = _guess(value * value)
        if square is None or (square and value.contains(0)):
            return form
        root = self.scaled(self.root(constant(square)), 1 if value > 0 else -1)
        return root if self.are_equal(form, root) else form

    def piecewise(self, kink: Extremum | Table) -> Form:
        if isinstance(kink, Extremum):
            parts = [self.form(part) for part in kink.operands]
            balls = [self.ball_of(operand) for operand in kink.operands]
            branches = [parts[k] for k in contenders(kink.function, balls)]
            key: object = kink.function, frozenset(map(frozen, parts))
        else:
            parts = [self.form(part) for part in (kink.argument, *kink.points, *kink.values)]
            touched = table_branches(table_entries(kink)[0], self.ball_of(kink.argument))
            branches = [self.form(line) for k in touched if (line := branch_of(kink, k).value)]
            key = "table", tuple(map(frozen, parts))
        agree = all(self.are_equal(branches[0], other) for other in branches[1:])
        return branches[0] if agree else self.unknown(key)

    def call(self, function: str, argument: Form, value: arb) -> Form:
        if function in ("abs", "sign") and (value > 0 or value < 0):
            return self.scaled(argument if function == "abs" else constant(1), 2 * (value > 0) - 1)
        match function:
            case "sign":
                return self.unknown(object())
            case "abs":
                return self.root(self.power(argument, 2))
            case "sqrt":
                return self.root(argument)
            case "exp":
                return self.exp(argument)
            case "log":
                return self.total(self.log(f, e) for f, e in self.factorised(argument))
            case "atan":
                return self.atan(argument, value)
        is_circular = function in ("sin", "cos", "tan")
        exponent = self.times(self.i, argument) if is_circular else argument
        ahead, behind = self.exp(exponent), self.exp(self.scaled(exponent, -1))
        even = self.scaled(self.total([ahead, behind]), HALF)
        odd = self.scaled(self.total([behind, self.scaled(ahead, -1)]), HALF)
        odd = self.times(odd, self.i if is_circular else constant(-1))
        if function not in ("tan", "tanh"):
            return even if function in ("cos", "cosh") else odd
        ratio = self.times(odd, self.power(even, -1))
        if is_circular and abs(value) < arb.pi() / 2:
            self.angles[frozen(ratio)] = argument
        return ratio

    def factorised(self, form: Form) -> list[tuple[Factor, Fraction]]:
        """A nonnegative form, as a product of powers of nonnegative factors."""
        if not form:
            raise BeyondRules
        unit = content(form)
        rest = self.scaled(form, 1 / unit)
        monomial = next(iter(rest))
        if rest == {monomial: 1} and all(f.is_nonnegative for f, _ in monomial):
            powers = list(monomial)
        elif set(rest) == {frozenset()}:
            raise BeyondRules
        else:
            powers = [(self.base(rest, True), Fraction(1))]
        for number, sign in ((unit.numerator, 1), (unit.denominator, -1)):
            self.charge(number.bit_length(), number.bit_length())
            for divisor, count in fmpz(number).factor(trial_limit=TRIAL_PRIMES):
                powers.append((self.base(constant(int(divisor)), True), Fraction(sign * count)))
        return powers

    def root(self, form: Form) -> Form:
        return self.term(1, ((f, e / 2) for f, e in self.factorised(form))) if form else form

    def log(self, factor: Factor, times: Fraction) -> Form:
        if factor not in self.logarithms:
            (monomial,) = self.unknown(("log", factor))
            self.logarithms[factor], self.exponentials[monomial] = monomial, factor
        return {self.logarithms[factor]: times}

    def exp(self, form: Form) -> Form:
        result = constant(1)
        for monomial, count in form.items():
            if monomial in self.tangents and count.denominator == 1:
                a = self.tangents[monomial]
                length = self.root(self.total([constant(1), self.power(a, 2)]))
                rise = self.scaled(self.times(self.i, a), 1 if count > 0 else -1)
                turn = self.times(self.total([constant(1), rise]), self.power(length, -1))
                result = self.times(result, self.power(turn, abs(count.numerator)))
                continue
            if monomial not in self.exponentials:
                real = all(f.is_real for f, _ in monomial)
                factor = self.opaque(("exp", monomial), nonnegative=real, real=real)
                self.exponentials[monomial], self.logarithms[factor] = factor, monomial
            result = self.times(result, self.term(1, [(self.exponentials[monomial], count)]))
        return result

    def atan(self, argument: Form, value: arb) -> Form:
        share = _guess(value.atan() / arb.pi()) if argument else Fraction(0)
        if share is not None and abs(share) < HALF:
            angle = self.scaled(self.pi, share)
            if self.are_equal(self.call("tan", angle, arb("nan")), argument):
                return angle
        for sign in (1, -1):
            if (known := self.angles.get(frozen(self.scaled(argument, sign)))) is not None:
                return self.scaled(known, sign)
        angle = self.angles[frozen(argument)] = self.unknown(("atan", frozen(argument)))
        (monomial,) = self.times(self.i, angle)
        self.tangents[monomial] = argument
        return angle


def _guess(value: arb) -> Fraction | None:
    """A simple rational in a narrow ball, if there is one."""
    if not (value.rad() < 1e-12 and math.isfinite(rough := float(value.mid()))):
        return None
    guess = Fraction(rough).limit_denominator(SIMPLE_DENOMINATOR)
    return guess if value.overlaps(ball(guess)) else None
