"""A witness that the system looks the same backwards in time.

If an invertible linear R takes solutions to reversed solutions, an equilibrium that attracts would
also repel. For a flow that means f(R x) = -R f(x), and for a map F(R F(x)) = R x.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import product

import numpy as np
from flint import fmpq_mat

from roac.checker.balls import rational
from roac.compiler.regions import format_terms
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import Expr, Name, substitute
from roac.search.refutation.tuning import TUNING
from roac.search.refutation.witnesses import Refutation, Suspect, combination, not_attracting


def reversing_symmetry(suspect: Suspect) -> Refutation | None:
    if suspect.size > TUNING.flipped_states or not suspect.is_interior:
        return None
    for guess in _guesses(suspect):
        rows = [[Fraction(a).limit_denominator(10**4) for a in row] for row in guess.tolist()]
        is_invertible = fmpq_mat([list(map(rational, row)) for row in rows]).det() != 0
        if is_invertible and all(map(suspect.is_zero_nearby, _defects(suspect, rows))):
            units = [tuple(row) for row in np.eye(suspect.size, dtype=int).tolist()]
            names = suspect.problem.offset_names
            images = [format_terms(dict(zip(units, row, strict=True)), names) for row in rows]
            return not_attracting(
                f"taking ({', '.join(names)}) to ({', '.join(images)}) reverses time, so if it "
                "attracted it would also repel",
                reversal=[list(map(float, row)) for row in rows],
            )
    return None


def _defects(suspect: Suspect, rows: list[list[Fraction]]) -> list[Expr]:
    """R g(x) + g(R x) for a flow. For a map with the step g, the second is at R (x + g(x))."""
    names, rates = suspect.names, suspect.local_rates
    states: list[Expr] = [Name(name) for name in names]
    if suspect.is_map:
        states = [x + rate for x, rate in zip(states, rates, strict=True)]
    image = {name: combination(row, states) for name, row in zip(names, rows, strict=True)}
    pairs = zip(rows, rates, strict=True)
    return [combination(row, rates) + substitute(rate, image) for row, rate in pairs]


def _guesses(suspect: Suspect) -> Iterator[Floats]:
    size, field = suspect.size, suspect.values(suspect.local_rates)
    x = suspect.nearby_offsets(TUNING.trials)
    rates = field(x)
    sizes, reflected = np.abs(rates).max(axis=0) + 1e-300, x + suspect.is_map * rates

    def defect(entries: Floats) -> Floats:
        matrix = entries.reshape(size, size)
        errors = (rates @ matrix.T + field(reflected @ matrix.T)) / sizes
        errors = np.append(errors, matrix @ matrix - np.eye(size))
        return np.clip(np.nan_to_num(errors, nan=1e6), -1e6, 1e6)

    for signs in product((1.0, -1.0), repeat=size):
        if np.abs(defect(np.diag(signs))).max() < TUNING.rounding:
            yield np.diag(signs)
    if 1 < size <= TUNING.mixed_states:
        from scipy.optimize import least_squares  # slow to import

        for start in _linear_reversals(suspect):
            found = least_squares(defect, start, method="lm", xtol=1e-15, max_nfev=40 * size**2)
            if np.abs(found.fun).max() < 1e-6:
                yield found.x.reshape(size, size)


def _linear_reversals(suspect: Suspect) -> Floats:
    """Seeded matrices that reverse the linearisation, flattened, with determinants of 1 or -1."""
    slopes, unit = suspect.rough_slopes, np.eye(suspect.size)
    equations = np.kron(unit, slopes.T) + np.kron(slopes, unit + suspect.is_map * slopes.T)
    _, values, axes = np.linalg.svd(equations)
    kernel = axes[values <= TUNING.rounding * values[0]]
    starts = np.random.default_rng(0).normal(size=(TUNING.trials, len(kernel))) @ kernel
    sizes = np.abs(np.linalg.det(starts.reshape(-1, *unit.shape))) ** (1 / suspect.size)
    is_regular = sizes > TUNING.rounding
    return starts[is_regular] / sizes[is_regular, None]
