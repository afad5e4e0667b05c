"""What `--resume` needs: the run's plan, and one file for each finished episode."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from roac.checker.certificate import Certificate, StoredModel
from roac.compiler.scaling import Frame
from roac.compiler.sos.polynomial import Poly, exponent_table
from roac.compiler.spaces import Flatness
from roac.data.doubts import Doubt, Lag, Rest
from roac.data.observations import Batch
from roac.dsl.model.system import Model
from roac.errors import InputError
from roac.runtime.learning.measured import StoredObservations
from roac.runtime.outcome import Episode, Outcome, model_of
from roac.runtime.storage import saved
from roac.runtime.storage.saved import CERTIFICATE, EPISODES, PLAN, RESULT
from roac.search.problem import Candidate


@dataclass(frozen=True)
class Plan:
    """All that a run's episodes depend on. `data` is a digest of the measurements it began with."""

    model: StoredModel
    method: str
    seed: int
    episodes: int
    data: str


@dataclass(frozen=True)
class StoredStart:
    """The region that the next episode's search begins from."""

    axes: tuple[tuple[Fraction, ...], ...]
    monomials: tuple[tuple[int, ...], ...]
    coefficients: tuple[float, ...]
    flatness: Flatness | None

    @staticmethod
    def of(candidate: Candidate) -> StoredStart:
        terms = candidate.outline.terms()
        return StoredStart(
            candidate.frame.axes, tuple(terms), tuple(terms.values()), candidate.flatness
        )

    def candidate(self) -> Candidate:
        outline = Poly.of(exponent_table(self.monomials, len(self.axes)), self.coefficients)
        return Candidate(Frame(self.axes), outline, flatness=self.flatness)


@dataclass(frozen=True)
class Entry:
    """One episode: what was measured, and what came of it."""

    episode: Episode
    measured: dict[str, StoredObservations]
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    outcome: Outcome
    certificate: Certificate | None
    search_start: StoredStart | None
    doubts: tuple[Doubt, ...] = ()
    lags: tuple[Lag, ...] = ()
    rests: tuple[Rest, ...] = ()

    def batch(self, model: Model) -> Batch:
        terms = {
            u.name: self.measured[u.name].observations(len(model.states), len(u.inputs))
            for u in model.unknowns
            if u.name in self.measured
        }
        return Batch(terms, self.assumptions, self.notes, self.doubts, self.lags, self.rests)

    def is_consistent(self, model: Model) -> bool:
        try:
            self.batch(model)
        except ValueError:
            return False
        size, rows, even = len(model.states), [self.episode.start], True
        rows += [state for rest in self.rests for state in rest.states]
        even &= all(rest.states and rest.term in self.measured for rest in self.rests)
        if start := self.search_start:
            rows += [*start.axes, *start.monomials]  # type: ignore[list-item]
            even &= len(start.axes) == size and len(start.monomials) == len(start.coefficients)
        proved = self.certificate.region if self.certificate else ()
        if self.outcome.method == "sound" and proved != self.outcome.region:
            return False
        even &= self.episode.region == self.outcome.region
        return even and all(len(row) == size for row in rows)


def digest(batch: Batch) -> str:
    total = hashlib.sha256()
    for found in batch.terms.values():
        for array in (found.states, found.values, found.weights):
            # In single precision, so that another machine's last digits do not count as a change.
            total.update(array.astype("<f4").tobytes())
    return total.hexdigest()


class Journal:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None, resume: bool) -> None:
        if resume and folder is None:
            raise InputError("--resume needs the folder of the run: give --out DIR")
        self.folder, self.earlier = folder, None
        if folder is not None and resume and (folder / PLAN).exists():
            self.earlier = saved.read_record(Plan, folder / PLAN)
        elif folder is not None:
            is_used = any((folder / name).exists() for name in (RESULT, CERTIFICATE, EPISODES))
            if is_used and not (folder / PLAN).exists():
                raise InputError(f"{folder} already holds a result; choose another folder")
            saved.require_writable(folder)

    def open(self, model: Model, plan: Plan) -> list[Entry]:
        """Records the plan, and returns the episodes that were finished under it before."""
        if self.folder is None:
            return []
        if self.earlier is not None:
            before = model_of(self.earlier.model)
            changes = {
                "the model has": _without_count(before) != _without_count(model),
                "the method has": self.earlier.method != plan.method,
                "the seed has": self.earlier.seed != plan.seed,
                "the data have": self.earlier.data != plan.data,
            }
            for what in (what for what, changed in changes.items() if changed):
                raise InputError(
                    f"{self.folder}: cannot resume, because {what} changed; undo that, or "
                    "choose another folder"
                )
        entries: list[Entry] = []
        while self.earlier is not None and (path := self._path(len(entries))).exists():
            entries.append(saved.read_record(Entry, path))
            if not entries[-1].is_consistent(model):
                raise InputError(f"{path}: it is damaged; remove it and the later episodes")
        # Each episode builds on all those before, so none can follow one that is done again.
        if len(list((self.folder / EPISODES).glob("[0-9]*.json"))) > len(entries):
            missing = self._path(len(entries))
            raise InputError(f"{missing} is missing; restore it, or remove the later episodes")
        plan = replace(plan, episodes=max(plan.episodes, len(entries)))
        saved.write_record(self.folder / PLAN, plan)
        return entries

    def planned(self, model: Model, seed: int | None, episodes: int | None) -> tuple[int, int]:
        """The seed and the number of episodes: as given, or as planned before, or the model's."""
        before = self.earlier or model.learn
        if self.earlier and model_of(self.earlier.model).learn.episodes != model.learn.episodes:
            episodes = episodes or model.learn.episodes
        return before.seed if seed is None else seed, episodes or before.episodes

    def withdraw(self) -> None:
        """Frees the folder of a run whose input failed at once, for use when that is mended."""
        if self.folder is not None and self.earlier is None and not self._path(0).exists():
            (self.folder / PLAN).unlink(missing_ok=True)

    def _path(self, index: int) -> Path:
        assert self.folder is not None
        return self.folder / EPISODES / f"{index + 1:04}.json"

    def record(self, index: int, entry: Entry) -> None:
        if self.folder is not None:
            saved.write_record(self._path(index), entry)


def _without_count(model: Model) -> Model:
    return replace(model, learn=replace(model.learn, episodes=0))
