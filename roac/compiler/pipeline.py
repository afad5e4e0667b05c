"""Runs passes 3 and 4: from a model and a stretch of its state space to a polynomial system."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from roac.checker.certificate import Approximation, Proof, Reduction, Setting
from roac.checker.effort import BASIC_WORK, TooCostly, allowance
from roac.checker.enclosure.system import Enclosure, SystemBuilder
from roac.checker.obligations import System
from roac.compiler.approximation import Accuracy, approximate_atoms, short_binary
from roac.compiler.branches import (
    MOST_CASES,
    Scope,
    TooManyCases,
    branches_reached,
    require_few_cases,
)
from roac.compiler.envelopes import Maximise, enclosing_ellipsoid, lower_envelope
from roac.compiler.equilibrium import Equilibrium
from roac.compiler.learned import LearnedTerm
from roac.compiler.planning import LEAST_ATOM_DEGREE, FieldPlan, plan_field
from roac.compiler.scaling import Frame
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import decimal, exact_terms
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.numeric import constant_value, evaluate
from roac.dsl.model.system import Model

# A larger remainder is worth the doubled work of trying both its signs; beyond the plane, twice it.
CORNER_ERROR = 0.02
MAX_PARAMETER_CORNERS = 64
FITTED_POINTS = 2000
SPARE_WORK = 3 * BASIC_WORK  # beyond the checker's, which grows with the length of a proof
BOX_PADDING, BOX_ATTEMPTS, SIDE_STEPS = 1.02, 10, 40
# With its atoms added; their approximations; and their relative errors.
Fitted = tuple[SystemBuilder, tuple[Approximation, ...], list[float]]


@dataclass(frozen=True, eq=False)
class Compiled:
    """A polynomial system, exactly for proofs and in floating point for searches.

    The enclosure's lemmas do not depend on the region, so their proofs are kept for reuse.
    """

    frame: Frame
    setting: Setting
    enclosure: Enclosure
    system: System[Poly]
    lemma_proofs: dict[str, Proof] = field(default_factory=dict)

    @property
    def states(self) -> int:
        return len(self.system.field)

    @property
    def size(self) -> int:
        return self.system.field[0].size


def parameter_corners(model: Model) -> list[dict[str, float]]:
    """The extreme values of the uncertain parameters; a seeded sample if there are many."""
    ends = [list(map(constant_value, parameter.bounds)) for parameter in model.uncertain]
    if 2 ** len(ends) <= MAX_PARAMETER_CORNERS:
        corners = list(product(*ends))
    else:
        random = np.random.default_rng(0)
        corners = [tuple(random.choice(e) for e in ends) for _ in range(MAX_PARAMETER_CORNERS)]
    names = [parameter.name for parameter in model.uncertain]
    return [dict(zip(names, corner, strict=True)) for corner in corners]


def compile_system(
    model: Model,
    equilibrium: Equilibrium,
    learned: Mapping[str, LearnedTerm],
    frame: Frame,
    edge: Floats,
    pace: float,
    accuracy: Accuracy,
    maximise: Maximise,
) -> Compiled:
    """The approximations hold as nearly as they can out to `edge`: states, one in each row."""
    shells = np.linspace(0, 1, 9)[:, None, None]
    points = (equilibrium.point + shells * (edge - equilibrium.point)).reshape(-1, edge.shape[1])
    branches = branches_reached(model, scopes_at(model, points))
    if max(map(len, branches), default=1) > MOST_CASES:
        raise TooManyCases
    plan = plan_field(model, branches, accuracy.field_degree, may_reduce=accuracy.order <= 2)
    if 2**plan.kinks > MOST_CASES:
        raise TooManyCases
    setting = Setting(
        frame.axes,
        decimal(pace, 2),
        cleared=plan.cleared,
        branches=branches,
        sealed=equilibrium.faces,
        squared=bool(branches),
    )

    def approximated(plan: FieldPlan, spare: float) -> Fitted:
        with allowance(more=spare):
            if plan.reduced:
                return _on_a_box(model, equilibrium, setting, edge, accuracy, plan)
            builder = SystemBuilder(model, equilibrium.centre, setting, equilibrium.closed)
            spans = _spans(builder, points)
            return builder, *approximate_atoms(builder, spans, accuracy, plan.atom_degree)

    builder, approximations, errors = _affordable(approximated, plan)
    claims, some = {}, points[:: 1 + len(points) // FITTED_POINTS]
    for name, term in learned.items():
        claim = term.claim(some[len(some) // 2 :])
        square = Poly.from_balls(builder.envelope(term.unknown, claim, term.prior)[1])
        y = np.linalg.solve(frame.matrix, (np.vstack([some, edge]) - equilibrium.point).T).T
        domain = enclosing_ellipsoid(frame.matrix[term.columns], y).resized(square.size)
        bound = lower_envelope(square, domain, y[: len(some)], term.bound_degree, maximise)
        claims[name] = replace(claim, domain=exact_terms(domain, 12), bound=exact_terms(bound, 12))
        builder.add_unknown(term.unknown, claims[name], term.prior)
    roughness = [np.inf] * len(model.uncertain) + [0.0] * len(builder.form.kinks) + errors
    size = len(model.states)
    corners = tuple(
        size + k for k, e in enumerate(roughness) if e > CORNER_ERROR * (1 + (size > 2))
    )
    setting = replace(
        setting,
        approximations=approximations,
        learned=claims,
        corners=corners,
        reduction=builder.reduction,
    )
    with allowance(more=SPARE_WORK):
        enclosure = builder.finish(setting.pace, corners)
    require_few_cases(enclosure.system)
    return Compiled(frame, setting, enclosure, enclosure.system.map(Poly.from_balls))


def _affordable(approximated: Callable[[FieldPlan, float], Fitted], plan: FieldPlan) -> Fitted:
    """What the checker could not afford is no use, so rougher approximations take its place."""
    if plan.atoms and plan.atom_degree > LEAST_ATOM_DEGREE:
        with suppress(TooCostly):
            return approximated(plan, 0)
        plan = replace(plan, atom_degree=LEAST_ATOM_DEGREE)
    return approximated(plan, SPARE_WORK)


def scopes_at(model: Model, points: Floats) -> list[Scope]:
    """One for each extreme of the parameters. Unknown terms are taken to be zero."""
    named: dict[str, float | Floats] = dict(zip(model.state_names, points.T, strict=True))
    named |= {unknown.name: 0.0 for unknown in model.unknowns}
    return [named | corner for corner in parameter_corners(model)]


def _arguments(builder: SystemBuilder, points: Floats) -> list[Floats]:
    """Each atom's argument at the points, with a row for each extreme of the parameters."""
    scopes, zeros = scopes_at(builder.model, points), np.zeros(len(points))
    written = (builder.form.written(atom.argument) for atom in builder.atoms)
    return [np.array([evaluate(each, s) + zeros for s in scopes]) for each in written]


def _spans(builder: SystemBuilder, points: Floats) -> list[tuple[float, float]]:
    finite = (values[np.isfinite(values)] for values in _arguments(builder, points))
    return [(values.min(), values.max()) for values in finite]


def _on_a_box(
    model: Model,
    equilibrium: Equilibrium,
    setting: Setting,
    edge: Floats,
    accuracy: Accuracy,
    plan: FieldPlan,
) -> Fitted:
    """Beyond its interval an approximation runs wild, so the box shrinks until all of them fit."""
    frame = Frame(setting.axes)
    y = np.linalg.solve(frame.matrix, (edge - equilibrium.point).T)
    ends = BOX_PADDING * np.array([y.min(axis=1), y.max(axis=1)])
    cloud = np.random.default_rng(0).uniform(-0.3, 1.3, (FITTED_POINTS, len(y))).clip(0, 1)
    fine = replace(accuracy, tolerance=accuracy.tolerance / 10)

    def states() -> Floats:
        """The equilibrium, and then points all over the box."""
        inside = np.vstack([0 * ends[0], ends[0] + cloud * (ends[1] - ends[0])])
        return equilibrium.point + inside @ frame.matrix.T

    for _ in range(BOX_ATTEMPTS):
        low, high = (tuple(map(short_binary, side)) for side in ends)
        setting = replace(setting, reduction=Reduction(low, high, plan.field_degree))
        builder = SystemBuilder(model, equilibrium.centre, setting, equilibrium.closed)
        spans = _spans(builder, states())
        approximations, errors = approximate_atoms(builder, spans, fine, plan.atom_degree)
        if not any("interval" in name for name in builder.forbidden):
            break
        if not (beyond := _beyond(builder, approximations, states())).any():
            ends *= 0.85  # only ball arithmetic's wider range is too much
        for _ in range(SIDE_STEPS):
            if not beyond.any():
                break
            lean = 2 * cloud[beyond[1:]].mean(axis=0) - 1  # towards the sides that are to blame
            ends *= 0.99 - 0.1 * np.maximum([-lean, lean], 0)
            beyond = _beyond(builder, approximations, states())
    return builder, approximations, errors


def _beyond(
    builder: SystemBuilder, fits: Sequence[Approximation], points: Floats
) -> NDArray[np.bool_]:
    """Where some atom's argument is outside its interval. The first point is the equilibrium."""
    beyond = np.zeros(len(points), dtype=bool)
    for values, fit in zip(_arguments(builder, points), fits, strict=True):
        offsets = values - values[:, 0].mean()
        beyond |= ~((offsets >= float(fit.low)) & (offsets <= float(fit.high))).all(axis=0)
    return beyond & ~beyond[0]
