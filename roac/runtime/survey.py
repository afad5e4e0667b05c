"""What the data say of the unknown terms, and how uncertain they still are, for plots."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from roac.compiler.learned import LearnedTerm
from roac.compiler.scaling import box
from roac.compiler.sos.sdp import Floats
from roac.regression.diagnosis import Diagnosis
from roac.regression.evidence import Evidence
from roac.runtime.method import PLOTTED_SAMPLES, Method
from roac.runtime.outcome import Outcome, Profile, Section, Survey
from roac.runtime.sound import SoundMethod
from roac.simulation.dynamics import Dynamics
from roac.simulation.region import Region

GRID, POINTS, BINS = 41, 121, 40
DATA_REACH, REGION_REACH = 3.0, 1.25  # times that of the data, and of the region and the starts
EDGE_POINTS = 120


def survey(method: Method, outcome: Outcome) -> Survey | None:
    """None until the method has absorbed a batch of measurements, even an empty one."""
    if not method.measured:
        return None
    centre, measured = method.equilibrium.point, np.concatenate(method.measured)
    low, high = _extent(method, outcome, measured)
    axes = [*np.linspace(low, high, GRID).T[:2], np.zeros(1)][:2]
    states = np.tile(centre, (len(axes[0]) * len(axes[1]), 1))
    for k, coordinate in enumerate(np.meshgrid(*axes)[: len(centre)]):
        states[:, k] = coordinate.ravel()
    bound = np.sqrt(method.uncertainty(states)).reshape(len(axes[1]), -1)
    shown = measured[:: 1 + len(measured) // PLOTTED_SAMPLES]
    across, up = (tuple(axis.tolist()) for axis in axes)
    terms = {}
    if isinstance(method, SoundMethod):
        bounds = np.array(box(method.model))
        for name, term in method.problem.learned.items():
            terms[name] = _profile(term, method.evidence[name], centre, bounds)
    return Survey(_rounded(shown), across, up, _rounded(bound), terms, tuple(method.lags))


def _profile(term: LearnedTerm, evidence: Evidence, centre: Floats, box: Floats) -> Profile:
    """`box` has the states' lower bounds and their upper ones."""
    visited, sections = np.vstack([np.zeros((0, len(centre))), *evidence.visited]), []
    for name, column in zip(term.unknown.inputs, term.columns, strict=True):
        (low, high), states = box[:, column].tolist(), np.tile(centre, (POINTS, 1))
        states[:, column] = np.linspace(low, high, POINTS)
        counts = tuple(np.histogram(visited[:, column], BINS, (low, high))[0].tolist())
        mean, bound = _rounded(term.band.range(states))
        sections.append(Section(name, low, high, mean, bound, counts))
    residuals = Diagnosis(evidence).residuals()[1] if evidence.kept else np.zeros(0)
    return Profile(
        tuple(sections), *_rounded([residuals[:: 1 + len(residuals) // PLOTTED_SAMPLES]])
    )


def _extent(method: Method, outcome: Outcome, measured: Floats) -> tuple[Floats, Floats]:
    """A box around the data, the region and every start, within the bounds."""
    centre, dynamics = method.equilibrium.point, Dynamics(method.model)
    points = [centre, *(episode.start for episode in outcome.episodes)]
    points += [outcome.next_start] if outcome.next_start else []
    if outcome.region:
        region = Region(method.model, outcome.equilibrium, outcome.region)
        points += list(region.states(region.outline(EDGE_POINTS).points))
    reach = np.maximum(
        DATA_REACH * np.abs(measured - centre).max(axis=0, initial=0),
        REGION_REACH * np.abs(np.array(points) - centre).max(axis=0),
    )
    # Along a state that nothing has moved in, show all of its bounds.
    width = dynamics.high - dynamics.low
    reach = np.where(reach > 0, reach, np.where(np.isfinite(width), width, 1.0))
    return np.maximum(dynamics.low, centre - reach), np.minimum(dynamics.high, centre + reach)


def _rounded(table: Iterable[Floats]) -> tuple[tuple[float, ...], ...]:
    rows = (np.nan_to_num(row).clip(-1e300, 1e300) for row in table)
    return tuple(tuple(float(f"{value:.6g}") for value in row) for row in rows)
