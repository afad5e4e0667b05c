"""Geometry along rays from the equilibrium. It guides searches and sizes; no proof rests on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, reduce

import numpy as np

from roac.compiler.sos.polynomial import Poly, monomial_values, quadratic_part
from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Mask

RadialTest = Callable[[Floats], Mask]  # radii, one row for each ray, to whether each is inside
WIDE_GRID = np.geomspace(1e-7, 1e7, 100)
WHITENINGS = 8
CUTS = 6  # of the interval that holds an exit, in each pass


@cache
def directions(size: int, count: int) -> Floats:
    """Unit vectors, evenly spread in the plane and seeded at random beyond it."""
    if size == 1:
        return np.array([[1.0], [-1.0]])
    if size == 2:
        angles = 2 * np.pi * (np.arange(count) + 0.5) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    half = np.random.default_rng(0).normal(size=(count // 2, size))
    half /= np.linalg.norm(half, axis=1, keepdims=True)
    return np.concatenate([half, -half])


def first_exit(
    inside: RadialTest, grid: Floats, passes: int = 7, held: Mask | None = None
) -> Floats:
    """The last radius inside on each ray; infinite where the whole of its `grid` row is.

    `held` is `inside(grid)`, if the caller has a quicker way to it.
    """
    rays, held = np.arange(len(grid)), inside(grid) if held is None else held
    index = held.argmin(axis=1)
    near, far = np.where(index > 0, grid[rays, index - 1], 0.0), grid[rays, index]
    # With few rays, the cost is that of the calls, so fewer passes cut more finely.
    merged = 1 if len(grid) > 40 else 2 if len(grid) > 4 else 3
    width, cuts = far - near, CUTS**merged
    for _ in range(-(-passes // merged)):
        width = width / cuts
        within = inside((near + np.arange(1, cuts)[:, None] * width).T)
        near = near + np.logical_and.accumulate(within.T).sum(axis=0) * width
    return np.where(held.all(axis=1), np.inf, near)


def exit_radii(holds: Callable[[Floats], Mask], rays: Floats, grid: Floats, passes: int) -> Floats:
    """The same for one `grid` on every ray, and a test of points as offsets from their origin."""

    def inside(radii: Floats) -> Mask:
        offsets = (rays[:, None] * radii[:, :, None]).reshape(-1, rays.shape[1])
        return holds(offsets).reshape(radii.shape)

    return first_exit(inside, np.broadcast_to(grid, (len(rays), len(grid))), passes)


class Along:
    """A polynomial's values as a function of the radii, one row for each of `rays`."""

    def __init__(self, polynomial: Poly, rays: Floats) -> None:
        degrees = polynomial.exponents.sum(axis=1)
        by_degree = (degrees == np.arange(polynomial.degree() + 1)[:, None]) * polynomial.weights
        self.coefficients = by_degree @ monomial_values(polynomial.exponents, rays).T

    def __call__(self, radii: Floats) -> Floats:
        total = np.zeros(radii.shape[::-1])  # so that the inner loops run over the rays
        for row in self.coefficients[:0:-1]:
            total += row
            total *= radii.T
        return (total + self.coefficients[0]).T

    def on_grid(self, grid: Floats) -> Floats:
        """At the same radii on every ray."""
        powers = np.minimum(np.vander(grid, len(self.coefficients), increasing=True), 1e300)
        return self.coefficients.T @ powers.T

    def first_root(self) -> Floats:
        """For a quadratic that is positive at 0. Infinite where it has no positive root."""
        constant, slope, curvature = self.coefficients
        with np.errstate(all="ignore"):
            root = np.sqrt(slope**2 - 4 * constant * curvature)
            rising, falling = -(slope + root) / 2 / curvature, 2 * constant / (root - slope)
        radii = np.where(slope > 0, rising, falling)
        return np.where(radii > 0, radii, np.inf)


@dataclass(frozen=True, eq=False)
class Box:
    """The states' bounds as seen from y: `low` <= `matrix` y <= `high`."""

    matrix: Floats
    low: Floats
    high: Floats

    @cached_property
    def is_everything(self) -> bool:
        return bool(np.isinf(self.low).all() and np.isinf(self.high).all())

    def exit(self, rays: Floats) -> Floats:
        if self.is_everything:
            return np.full(len(rays), np.inf)
        speeds = rays @ self.matrix.T
        with np.errstate(divide="ignore", invalid="ignore"):
            radii = np.where(speeds > 0, self.high, self.low) / speeds
        return np.where(speeds == 0, np.inf, radii).min(axis=1)


@dataclass(frozen=True, eq=False)
class Outline:
    """Where rays first leave a region. The rays are `stretch` times unit vectors."""

    stretch: Floats
    rays: Floats
    radii: Floats
    on_bounds: Mask

    @property
    def points(self) -> Floats:
        return self.rays * self.radii[:, None]

    @property
    def log_cell(self) -> float:
        """The logarithm of the volume that radii of 1 would enclose."""
        size = len(self.stretch)
        ball = size / 2 * math.log(math.pi) - math.lgamma(size / 2 + 1)
        return float(ball + np.linalg.slogdet(self.stretch)[1])

    @property
    def log_volume(self) -> float:
        return self.log_cell + float(np.log(np.mean(self.radii ** len(self.stretch))))

    @property
    def extents(self) -> Floats:
        """How far the region reaches along each axis. Rays alone miss that in many dimensions."""
        spread = np.linalg.norm(self.stretch, axis=1) * np.median(self.radii)
        reached = np.abs(self.points).max(axis=0)
        return np.maximum(reached, spread) if len(self.stretch) > 3 else reached


def trace(pieces: Sequence[Poly], box: Box, stretch: Floats, rays: Floats) -> Outline:
    profiles, limit = [Along(piece, rays) for piece in pieces], box.exit(rays)
    end = np.minimum(limit, WIDE_GRID[-1])

    def inside(radii: Floats) -> Mask:
        return reduce(np.logical_or, (profile(radii) >= 0 for profile in profiles))

    if len(pieces) == 1 and pieces[0].degree() == 2 and pieces[0].at_origin() > 0:
        radii = np.minimum(profiles[0].first_root() * (1 - 1e-12), end)
    else:
        held = reduce(np.logical_or, (profile.on_grid(WIDE_GRID) >= 0 for profile in profiles))
        held = np.where(end[:, None] > WIDE_GRID, held, inside(end[:, None]))
        grid = np.minimum(WIDE_GRID, end[:, None])
        radii = np.minimum(first_exit(inside, grid, held=held), end)
    return Outline(stretch, rays, np.maximum(radii, 1e-300), radii >= limit)


def _axes(piece: Poly) -> Floats | None:
    """Of an ellipsoid, roughly if it is not centred."""
    curvature = -quadratic_part(piece)
    if piece.degree() != 2 or np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    spread = np.linalg.inv(curvature) * max(abs(piece.at_origin()), 1e-300)
    return np.asarray(np.linalg.cholesky(spread), dtype=float)


def _whitened(pieces: Sequence[Poly], box: Box, stretch: Floats) -> Floats:
    """Axes in which a union is round.

    The rays' own unevenness is divided out, since in many states it would spoil the volume.
    """
    size = len(stretch)
    rays = directions(size, min(80 * size, 1000))
    uneven = np.linalg.inv(np.linalg.cholesky(rays.T @ rays + 1e-12 * np.eye(size)))
    for _ in range(WHITENINGS):
        radii = trace(pieces, box, stretch, rays @ stretch.T).radii
        points = rays * (radii / radii.max())[:, None]
        shape = np.linalg.cholesky(points.T @ points + 1e-12 * np.eye(size))
        stretch = stretch @ shape @ uneven * radii.max()
    return stretch


def outline(pieces: Sequence[Poly], box: Box, count: int = 0) -> Outline:
    """Traces the union of the sets {piece >= 0}, with rays spread to suit its proportions."""
    size = pieces[0].size
    count = count or (720 if size < 3 else 3000 if size < 13 else 400)
    shapes = [shape for piece in pieces if (shape := _axes(piece)) is not None]
    if shapes and len(pieces) == 1 and (size > 3 or box.is_everything):
        return trace(pieces, box, shapes[0], directions(size, count) @ shapes[0].T)
    if size > 3 and len(pieces) > 1:
        stretch = max(shapes or [np.identity(size)], key=lambda each: np.linalg.slogdet(each)[1])
        stretch = _whitened(pieces, box, stretch)
        return trace(pieces, box, stretch, directions(size, count) @ stretch.T)
    stretch = np.identity(size)
    for _ in range(3):
        points = trace(pieces, box, stretch, directions(size, 80 * size) @ stretch.T).points
        moments = size * points.T @ points / len(points)
        moments += np.diag(1e-12 * np.diag(moments) + 1e-300)  # in case the points lie in a plane
        stretch = np.asarray(np.linalg.cholesky(moments), dtype=float)
    return trace(pieces, box, stretch, directions(size, count) @ stretch.T)


def volume(pieces: Sequence[Poly], box: Box, log_unit: float = 0.0) -> tuple[float, float]:
    """The union's volume and its standard error, counting where rays come back into it."""
    size = pieces[0].size
    edge = outline(pieces, box, 2000 if size < 3 else 8000 if size < 8 else 2000)
    measures = edge.radii**size
    if len(pieces) > 1 or pieces[0].degree() > 2:
        end = np.minimum(box.exit(edge.rays), 4 * edge.radii.max())
        radii = np.linspace(edge.radii, end, 129, axis=1)
        middles = (radii[:, 1:] + radii[:, :-1]) / 2
        inside = np.any([Along(piece, edge.rays)(middles) >= 0 for piece in pieces], axis=0)
        measures = measures + (inside * np.diff(radii**size, axis=1)).sum(axis=1)
    if size == 1:
        error = 1e-6 * measures.mean()
    elif size == 2:
        error = abs(measures[::2].mean() - measures.mean()) + 1e-5 * measures.mean()
    else:
        pairs = measures.reshape(2, -1).mean(axis=0)
        error = pairs.std() / math.sqrt(len(pairs))
    cell = math.exp(min(edge.log_cell + log_unit, 600))
    return float(cell * measures.mean()), float(cell * error)


def lowest(value: Callable[[Floats], Floats], rays: Floats, rounds: int) -> tuple[float, Floats]:
    """The least value over directions, and its direction, by shrinking a cloud around the best."""
    values, random = value(rays), np.random.default_rng(0)
    size, spread = rays.shape[1], 0.3 if rays.shape[1] > 2 else 0.02
    for _ in range(rounds if size > 1 else 0):
        best = np.argsort(values)[:6]
        parents = np.repeat(rays[best], 4 + 2 * min(size, 10), axis=0)
        trials = parents + spread * random.normal(size=parents.shape) / math.sqrt(size)
        trials /= np.linalg.norm(trials, axis=1, keepdims=True)
        rays, values = np.vstack([rays[best], trials]), np.append(values[best], value(trials))
        spread *= 0.3 if size == 2 else 0.7
    return float(values.min()), rays[values.argmin()]


def shape_level_by_rays(pieces: Sequence[Poly], shape: Poly, box: Box) -> float:
    """The shape's least value found on the region's edge: a close bound from above."""
    edge = outline(pieces, box, 400)
    rays = edge.rays
    with suppress(np.linalg.LinAlgError):  # the narrowest directions, which random rays would miss
        pencil = np.linalg.solve(quadratic_part(shape), -quadratic_part(pieces[-1]))
        axes = np.linalg.eig(pencil).eigenvectors.real.T
        rays = np.vstack([rays, axes, -axes])
    rays = np.vstack([rays, np.eye(shape.size), -np.eye(shape.size), directions(shape.size, 200)])

    def on_edge(rays: Floats) -> Floats:
        return Along(shape, rays)(trace(pieces, box, edge.stretch, rays).radii[:, None])[:, 0]

    return lowest(on_edge, rays / np.linalg.norm(rays, axis=1, keepdims=True), 14)[0]
