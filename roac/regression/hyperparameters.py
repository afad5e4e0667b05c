"""Kernels from scikit-learn, and fitting what the user left out on data that is set aside."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from roac.checker.certificate import Prior
from roac.compiler.scaling import box
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.data.observations import Observations
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model, Unknown
from roac.errors import InputError

SET_ASIDE = 4  # one row in this many
MOST_SET_ASIDE, LEAST_SET_ASIDE = 400, 8
MOST_WINDOWS, MOST_NODES = 60, 600  # the same for integrals, and the states that stand for them
# In half-widths of the bounds.
LENGTHSCALE_RANGE = (0.5, 4.0)
# Times the data's reach from the equilibrium. They say nothing of how smooth the term is beyond.
LONGEST = 1.5
SHORTEST = 0.01  # half-widths, for an input that never moved


def left_out(unknown: Unknown) -> list[str]:
    """The settings to fit. A polynomial kernel's length scales are the bounds' half-widths."""
    settings = {
        "variance": unknown.kernel.variance,
        "lengthscale": unknown.kernel.lengthscales or unknown.kernel.family == "polynomial",
        "noise": unknown.noise,
    }
    return [name for name, value in settings.items() if not value]


def unit_kernel(unknown: Unknown, size: int, bounds: Any = "fixed") -> Any:
    """The kernel with variance 1, for inputs divided by their length scales."""
    from sklearn.gaussian_process import kernels

    kernel, scales = unknown.kernel, np.ones(size)
    if not isinstance(bounds, str):
        scales = scales.clip(*bounds.T)
    if kernel.family == "polynomial":
        return kernels.DotProduct(float(kernel.offset) ** 0.5 or 1e-12, "fixed") ** kernel.degree
    if kernel.family == "matern":
        return kernels.Matern(scales, bounds, float(kernel.smoothness))
    return kernels.RBF(scales, bounds)


def choose_prior(
    model: Model, unknown: Unknown, centre: Floats, data: Observations
) -> tuple[Prior, Observations, str | None]:
    """The settings, the data that were not used for them, and a note if any were fitted."""
    kernel, columns = unknown.kernel, model.columns_of(unknown)
    low, high = box(model)
    scales = np.array(list(map(constant_value, kernel.lengthscales)) or (high - low)[columns] / 2)
    variance, noise = (constant_value(x) if x else None for x in (kernel.variance, unknown.noise))
    missing, note = left_out(unknown), None
    if noise is None and data.errors and len(data) and not data.errors.own.any():
        # It is only a unit: each measurement is weighted by the noise that its sensors give it.
        noise = 0.999 * float(data.errors.noise.min()) or 1e-300
        missing.remove("noise")
    if missing:
        listed = " and ".join(filter(None, [", ".join(missing[:-1]), missing[-1]]))
        most = MOST_WINDOWS if data.spans else MOST_SET_ASIDE
        aside = np.zeros(len(data), dtype=bool)
        aside[:: max(SET_ASIDE, -(-len(data) // most))] = True
        sizes = data.nodes.summed(np.abs(data.nodes.weights), np.ones(len(data.nodes.weights)))
        aside &= sizes > 0.3 * sizes.max(initial=0)
        if aside.sum() < LEAST_SET_ASIDE:
            raise model.source.error(
                f"there are too few measurements of '{unknown.name}' to fit its {listed}",
                unknown.span,
                f"state them here, or give at least {SET_ASIDE * LEAST_SET_ASIDE} measurements",
            )
        some = data[aside]
        some = replace(some, spans=some.spans and some.spans.coarsened(MOST_NODES // len(some)))
        inputs = (some.nodes.states[:, columns] - centre[columns]) / scales
        variance, factors, fitted = _fit(unknown, inputs, some, variance)
        noise = noise or fitted
        scales, data = scales * factors, data[~aside]
        note = (
            f"The {listed} of '{unknown.name}' came from a fit to {aside.sum()} "
            "measurements that were set aside and not used again."
        )
    digits = 4 if left_out(unknown) else 17
    lengthscales = tuple(decimal(s, 17 if kernel.lengthscales else digits) for s in scales)
    stated = (kernel.variance, variance), (unknown.noise, noise)
    variance_, noise_ = (
        decimal(float(value or 0), 17 if given else digits) for given, value in stated
    )
    return Prior(variance_, lengthscales, noise_, tuple(centre[columns].tolist())), data, note


def _fit(
    unknown: Unknown, inputs: Floats, data: Observations, variance: float | None
) -> tuple[float, Floats, float]:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    nodes = data.nodes
    sizes = (
        nodes.summed(np.abs(nodes.weights), np.ones(len(inputs))) if data.spans else data.weights
    )
    values = data.values / sizes
    size = float(np.sqrt(np.mean(values**2))) or 1.0

    def setting(given: float | None, guess: float, *bounds: float) -> tuple[float, Any]:
        return (guess, bounds) if given is None else (given / size**2, "fixed")

    fits_scales = "lengthscale" in left_out(unknown)
    noise = constant_value(unknown.noise) if unknown.noise else None
    longest = (LONGEST * np.abs(inputs).max(axis=0)).clip(SHORTEST, LENGTHSCALE_RANGE[1])
    ranges = np.column_stack([np.minimum(LENGTHSCALE_RANGE[0], longest / 3), longest])
    shape = unit_kernel(unknown, inputs.shape[1], ranges if fits_scales else "fixed")
    kernel = kernels.ConstantKernel(*setting(variance, 2.0, 1.0, 1e4)) * shape
    kernel += kernels.WhiteKernel(*setting(noise and noise**2, 0.1, 1e-9, 10))
    with warnings.catch_warnings(action="ignore"):  # a setting at its limit is no fault
        try:
            if data.spans:
                fitted = _fit_integrals(kernel, inputs, data.scaled(1 / sizes), size)
            else:
                process = GaussianProcessRegressor(kernel, alpha=1e-9)
                fitted = process.fit(inputs, values / size).kernel_
        except np.linalg.LinAlgError:
            raise InputError(
                f"the settings of '{unknown.name}' could not be fitted; state them"
            ) from None
    factors = fitted.k1.k2.length_scale if fits_scales else 1.0
    # Three standard errors more, since too low a noise would overstate what the data show.
    cautious = size * np.sqrt(fitted.k2.noise_level) * (1 + 3 / np.sqrt(2 * len(values)))
    return (fitted.k1.k1.constant_value * size**2, factors * np.ones(inputs.shape[1]), cautious)


def _fit_integrals(kernel: Any, inputs: Floats, data: Observations, size: float) -> Any:
    """The likeliest settings, as scikit-learn finds them for measurements at single states."""
    from scipy.optimize import minimize

    nodes, values = data.nodes, data.values / size
    floor = 1e-9 + ((data.errors.noise / size) ** 2 if data.errors else 0)

    def surprise(settings: Floats) -> float:
        tried = kernel.clone_with_theta(settings)
        signal = nodes.summed(nodes.weights, nodes.summed(nodes.weights, tried.k1(inputs)).T)
        total = signal + np.eye(len(values)) * (tried.k2.noise_level + floor)
        return float(values @ np.linalg.solve(total, values) + np.linalg.slogdet(total)[1])

    best = minimize(surprise, kernel.theta, bounds=kernel.bounds, options={"eps": 1e-4})
    return kernel.clone_with_theta(best.x)
