"""Pass 1b: scales and axes, chosen so that nothing depends on the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb, fmpq_mat, fmpq_poly

from roac.checker.balls import rational
from roac.checker.enclosure.atoms import find_atoms
from roac.checker.enclosure.equilibrium import nominal_rates, parameter_balls
from roac.checker.polynomials import Ring
from roac.compiler.equilibrium import Equilibrium
from roac.compiler.rationals import echelon, kernel_of, null_space, to_fraction
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import ZERO, Expr
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model

Axes = tuple[tuple[Fraction, ...], ...]
MARGINAL = 1e-9  # an eigenvalue's real part, beside the Jacobian's size


@dataclass(frozen=True)
class Frame:
    """Coordinates y with x = equilibrium + `axes` y."""

    axes: Axes

    @staticmethod
    def diagonal(scales: Floats) -> Frame:
        zeros = (Fraction(0),) * len(scales)
        rows = ((*zeros[:k], decimal(s, 2), *zeros[k + 1 :]) for k, s in enumerate(scales))
        return Frame(tuple(rows))

    @cached_property
    def matrix(self) -> Floats:
        matrix = np.array([[float(a) if a else 0.0 for a in row] for row in self.axes])
        matrix.flags.writeable = False
        return matrix

    @cached_property
    def inverse(self) -> Floats:
        return np.asarray(np.linalg.inv(self.matrix), dtype=float)

    @cached_property
    def is_diagonal(self) -> bool:
        return all(not a or i == j for i, row in enumerate(self.axes) for j, a in enumerate(row))

    def stretched(self, scales: Floats) -> tuple[Frame, Floats]:
        """Each axis made about `scales` times as long, and the factors really used."""
        lengths = [self.axes[i][j] for j, i in enumerate(np.abs(self.matrix).argmax(axis=0))]
        factors = [decimal(s * float(n), 2) / n for s, n in zip(scales, lengths, strict=True)]
        axes = (tuple(a and a * f for a, f in zip(r, factors, strict=True)) for r in self.axes)
        return Frame(tuple(axes)), np.array(factors, dtype=float)

    def slopes(self, jacobian: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self.matrix, jacobian @ self.matrix), dtype=float)


def box(model: Model) -> tuple[Floats, Floats]:
    """The lower and upper bounds of the states; infinite where there are none."""
    pairs = [
        list(map(constant_value, s.bounds)) if s.bounds else [-np.inf, np.inf] for s in model.states
    ]
    low, high = np.array(pairs).T
    return low, high


def input_limits(model: Model) -> Floats:
    """A row of lower limits and one of upper ones; infinite where there is none."""
    limits = np.outer([-np.inf, np.inf], np.ones(len(model.inputs)))
    for column, actuator in enumerate(model.inputs):
        for row, end in enumerate(actuator.limits or ()):
            limits[row, column] = limits[row, column] if end is None else constant_value(end)
    return limits


def in_frame(model: Model, centre: Sequence[arb | float], frame: Frame, expr: Expr) -> Poly:
    """A polynomial of the user's in the states, written in y."""
    ring = Ring(len(model.states))
    values = {
        name: sum((ring.variable(k) * a for k, a in enumerate(row) if a), ring.constant(arb(x)))
        for name, row, x in zip(model.state_names, frame.axes, centre, strict=True)
    }
    exact = ring.expand(expr, values)
    return Poly.from_balls(
        exact.without(m for m in exact.support() if exact.coefficient(m).contains(0)), True
    )


def natural_scales(model: Model, equilibrium: Equilibrium, slopes: Floats) -> list[Floats]:
    """Lengths for the states: those that balance the equations, and those that the file suggests.

    Balancing takes the scales of states and time that bring all coefficients nearest to 1, by
    least squares on their logarithms. A change of units moves every answer along with it.
    """
    size, (low, high) = len(model.states), box(model)
    unit, identity = Frame.diagonal(np.ones(size)), np.eye(size)
    rows, sizes = [np.zeros(size + 1)], [1.0]
    for i, rate in enumerate(_polynomial_parts(model, equilibrium)):
        terms = [(m, c) for m, c in rate.terms().items() if sum(m) > 1]
        terms += [(tuple(identity[j]), c) for j, c in enumerate(slopes[i]) if c]
        rows += [np.append(np.array(m) - identity[i], 1.0) for m, _ in terms]
        sizes += [abs(c) for _, c in terms]

    def balanced(hints: Floats, weight: float) -> Floats:
        known = np.isfinite(hints) & (hints > 0)
        matrix = np.vstack([rows, weight * np.eye(size, size + 1)[known]])
        wanted = np.concatenate([-np.log(sizes), weight * np.log(hints[known])])
        return np.exp(np.linalg.lstsq(matrix, wanted, rcond=1e-9)[0][:size])

    found = [balanced((high - low) / 2, 1e3), balanced((high - low) / 2, 1e-2)]
    for given in (model.lyapunov.shape, model.lyapunov.function):
        if given is not None:
            polynomial = in_frame(model, equilibrium.centre, unit, given)
            curvature = polynomial.coefficients(2 * identity.astype(np.int16))
            if (curvature > 0).all():
                lengths = curvature**-0.5
                found.insert(0, lengths * np.exp(np.log(found[-1] / lengths).mean()))
    return found


def _polynomial_parts(model: Model, equilibrium: Equilibrium) -> list[Poly]:
    ring = Ring(len(model.states))
    rates, atoms = find_atoms([ZERO if rate.is_long else rate for rate in nominal_rates(model)])
    centre = equilibrium.centre
    values = {
        n: ring.variable(k) + ring.constant(centre[k]) for k, n in enumerate(model.state_names)
    }
    values |= {name: ring.constant(value.mid()) for name, value in parameter_balls(model).items()}
    values |= {atom.name: ring.constant(arb(0)) for atom in atoms}
    return [Poly.from_balls(ring.expand(rate, values)) for rate in rates]


def marginal_modes(scaled: Floats, jacobian: Floats) -> int:
    """How many eigenvalues lie on the imaginary axis. `scaled` is the Jacobian in a good frame."""
    if np.linalg.eigvals(scaled).real.max() < -1e-4 * np.abs(scaled).max():
        return 0
    return len(_marginal_split(jacobian)[0])


def aligned(frame: Frame, jacobian: Floats) -> Frame:
    """A frame whose first axes span the marginal modes and whose others span the rest.

    A Lyapunov function's rate is flatter along those modes, and its exact Gram matrix has
    a margin only if they lie along axes.
    """
    marginal, others = _marginal_split(jacobian)
    return _scaled_as(frame, [*marginal, *others])


def along_borders(frame: Frame, jacobian: Floats, normals: Floats) -> tuple[Frame, int]:
    """A frame whose first axes span the marginal modes, and how many those are.

    As far as they can be, the borders with these `normals` are where one of them is zero. With no
    marginal mode, every mode counts as one.
    """
    unit = np.eye(len(jacobian))
    marginal = _marginal_split(jacobian)[0]
    span = fmpq_mat([list(map(rational, v)) for v in marginal]) if marginal else exact_matrix(unit)
    span = span.transpose()
    forms = exact_matrix(np.vstack([normals, unit]))
    rows = forms.tolist()
    chosen = fmpq_mat([rows[k] for k in echelon((forms * span).transpose())])
    first = (span * (chosen * span).inv()).transpose().tolist()
    axes = [[to_fraction(a) for a in axis] for axis in first] + null_space(chosen)
    return _scaled_as(frame, axes), len(first)


def _scaled_as(frame: Frame, axes: Sequence[Sequence[Fraction]]) -> Frame:
    columns = np.array(axes, dtype=object).T
    exact = Frame(tuple(map(tuple, columns)))
    return exact.stretched(1 / np.abs(np.linalg.solve(frame.matrix, exact.matrix)).max(axis=0))[0]


def _marginal_split(slopes: Floats) -> list[list[list[Fraction]]]:
    matrix, products = exact_matrix(slopes), [fmpq_poly([1])] * 2
    for factor, multiplicity in matrix.charpoly().factor()[1]:
        largest = max(map(abs, factor.coeffs()))
        roots = np.roots([float(c / largest) for c in factor.coeffs()][::-1])
        products[int((np.abs(roots.real) > MARGINAL * np.abs(roots)).any())] *= factor**multiplicity
    return [kernel_of(product, matrix) for product in products]


def exact_matrix(slopes: Floats) -> fmpq_mat:
    return fmpq_mat([[rational(simplest(a)) for a in row] for row in slopes])


def simplest(value: float) -> Fraction:
    """The short fraction that a float stands for, if there is one."""
    guess = Fraction(value).limit_denominator(10**6)
    return guess if abs(guess - value) <= 1e-14 * abs(value) else decimal(value, 15)
