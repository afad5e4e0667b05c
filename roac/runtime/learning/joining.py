"""One result from a learning run's episodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from roac.runtime.learning.journal import Entry
from roac.runtime.method import Method
from roac.runtime.outcome import CONTRADICTED, Episode, Outcome, Run
from roac.runtime.words.advice import MEASURE_THERE


def join_episodes(method: Method, entries: Sequence[Entry], stopped: str | None) -> Run:
    """Data that contradict the assumptions void the earlier episodes' regions too."""
    model = method.model
    if not entries:
        return method.undecided(f"{stopped} before an episode ended", stopped=stopped)
    latest, episodes = entries[-1].outcome, tuple(entry.episode for entry in entries)
    found = [Run(model, e.outcome, e.certificate) for e in entries if e.outcome.region]
    if stopped == CONTRADICTED:
        run, episodes = Run(model, latest), tuple(map(_voided, episodes))
    elif found:
        method.engine.report("joining the episodes' regions")
        run = method.combine(found)
    else:
        run = Run(model, _without_region(latest, len(entries)))
    escapes = (
        f"The trajectory of episode {number} left the bounds or met an unsafe set, and was "
        f"stopped after {episode.samples} samples."
        for number, episode in enumerate(episodes, 1)
        if episode.left_bounds
    )
    notes = tuple(dict.fromkeys((*latest.notes, *escapes, *run.outcome.notes)))
    outcome = replace(run.outcome, episodes=episodes, stopped=stopped, notes=notes)
    return replace(run, outcome=replace(outcome, learned=latest.learned))


def _voided(episode: Episode) -> Episode:
    reason = episode.reason or f"{CONTRADICTED}, as a later episode showed"
    kept = episode.start, episode.seconds, episode.samples, episode.left_bounds
    return Episode("undecided", (), 0.0, None, *kept, reason)


def _without_region(latest: Outcome, count: int) -> Outcome:
    if latest.status != "undecided":
        return latest
    which = f"none of the {count} episodes found a region; in the last"
    reason = f"{which if count > 1 else 'the one episode found no region'}: {latest.reason}"
    # The loop has already measured where `roac suggest` would.
    advice = "more episodes, more `samples` or a wider `safe` set"
    if latest.advice and latest.advice != MEASURE_THERE:
        advice += f"; or {latest.advice}"
    return replace(latest, reason=reason, advice=advice)
