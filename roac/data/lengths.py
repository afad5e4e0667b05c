"""Chooses the windows' length. Long ones average the noise away, and the term's shape with it."""

from __future__ import annotations

import math

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.measuring import Route
from roac.data.observations import Observations
from roac.data.windows import least_length, places_of
from roac.dsl.model.numeric import constant_value

# Fixed beforehand, so that the bound can pay for a choice among them.
LENGTHS = (2, 3, 5, 8, 12, 17, 24, 36, 54, 80, 120, 180, 270, 400, 600, 900, 1400, 2100, 3200, 4800)
SELECTION = math.log(len(LENGTHS))
ENOUGH_WINDOWS = 24  # for the tests of the noise to mean something
ENOUGH_TO_FIT = 100  # where a quarter of them will be set aside to fit the kernel
TRIED_ROWS, TRIED_WINDOWS = 20_000, 48
RADIUS = 7.0  # a usual one, before the errors that are counted here
DEGREE = 3


def best_length(route: Route) -> int | None:
    """The one with the narrowest bound, as far as a sample of the log predicts it."""
    best, least, kernel = None, math.inf, route.unknown.kernel
    enough = ENOUGH_WINDOWS if kernel.variance and kernel.lengthscales else ENOUGH_TO_FIT
    for length in (n for n in LENGTHS if n >= least_length(route.log, route.names)):
        places = places_of(route.log, route.names, length)
        if len(places) < (enough if best else 1):
            break
        count = min(len(places), max(TRIED_WINDOWS, TRIED_ROWS // length))
        some = places[np.sort(np.random.default_rng(0).permutation(len(places))[:count])]
        width = _predicted_width(route, route.measure(some)[0], len(places))
        if width < least or not best:
            best, least = length, width
        elif width > 3 * least:
            break
    return best


def _predicted_width(route: Route, found: Observations, count: int) -> float:
    """For the low powers of each input, beside their size where there are data."""
    assert found.errors
    unknown, errors, nodes = route.unknown, found.errors, found.nodes
    x = nodes.states[:, route.log.model.columns_of(unknown)]
    x = x - [route.log.centre[name] for name in unknown.inputs]
    spread = np.sqrt(np.average(x**2, axis=0, weights=np.abs(nodes.weights) + 1e-300)) + 1e-300
    powers = np.hstack([(x / spread) ** k for k in range(1, DEGREE + 1)])
    rows, factor = nodes.summed(nodes.weights, powers), np.abs(nodes.weights).sum() / len(found)

    size, scales = _likely_size(route, found, spread)
    norms = size * np.sqrt([1, 1, 3])
    gap = np.abs(nodes.summed(nodes.weights - nodes.rough, powers[:, : len(scales)]))
    bias = errors.bias + errors.sized(errors.drift, norms, scales) + size * gap @ (spread / scales)
    own = constant_value(unknown.noise) * factor if unknown.noise else 0.0
    noise = np.hypot(np.hypot(errors.noise, own), 3e-4 * size * factor)
    widths = np.sqrt(noise**2 + count * bias**2 / 100)
    squares = 1.4 * count * np.mean((noise / widths) ** 2) + 20
    tilt = (errors.sized(errors.jitter, norms, scales) / widths).max() * math.sqrt(squares) / 4
    radius = RADIUS + math.sqrt(count * np.mean((bias / widths) ** 2))
    radius += 4 * tilt + min(tilt, 1) * math.sqrt(squares)

    sizes = np.average(powers**2, axis=0, weights=np.abs(nodes.weights) + 1e-300)
    seen = count * np.mean((rows / widths[:, None]) ** 2, axis=0)
    return float(radius * np.sqrt(np.mean(sizes / (seen + 1e-300))))


def _likely_size(route: Route, found: Observations, spread: Floats) -> tuple[float, Floats]:
    """The most that the term can be, and its length scales; a guess where they are to be fitted."""
    kernel, norm_bound = route.unknown.kernel, route.unknown.norm_bound
    scales = np.array([constant_value(s) for s in kernel.lengthscales] or 3 * spread)
    if kernel.variance:
        size = math.sqrt(constant_value(kernel.variance))
    else:
        size = 2 * float(np.linalg.norm(found.values) / (np.linalg.norm(found.weights) or 1))
    return (size or 1.0) * (constant_value(norm_bound) if norm_bound else 1.0), scales
