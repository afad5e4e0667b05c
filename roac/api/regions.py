"""Finding regions: from a model, from data, or by experiment."""

from __future__ import annotations

from typing import Unpack

from roac.api.measurements import Plant, plant_of
from roac.api.model import Model, as_model
from roac.api.options import SearchKeywords, options_of, taking
from roac.api.result import Result
from roac.api.values import PathLike, as_path, whole_number
from roac.runtime import certify as jobs
from roac.runtime.learning import episodes as learning
from roac.runtime.learning import suggestion
from roac.runtime.storage import saved


@taking(SearchKeywords)
def certify(model: Model | PathLike, **keywords: Unpack[SearchKeywords]) -> Result:
    """Finds a region of attraction. Finding none is a result too, with a `reason`.

    `data` is a CSV file, or columns by name, or a list of those. At `time_limit` seconds, or on
    Ctrl-C, the result is the best region so far. `progress` is called with lines of text. `jobs`
    limits the worker processes, and does not change the result.
    """
    model = as_model(model)
    return Result(jobs.certify(model._parsed, options_of(keywords)), model)


@taking(SearchKeywords)
def design(model: Model | PathLike, **keywords: Unpack[SearchKeywords]) -> Result:
    """Finds a law for each `input`, and certifies the closed loop, which is the result's `model`.

    The keywords are those of `certify`.
    """
    from roac.runtime.design import job

    return Result(job.design(as_model(model)._parsed, options_of(keywords)))


@taking(SearchKeywords)
def suggest(model: Model | PathLike, **keywords: Unpack[SearchKeywords]) -> Result:
    """As `certify`, with `next_start` set if anywhere is safe for the next experiment."""
    model = as_model(model)
    return Result(suggestion.suggest(model._parsed, options_of(keywords)), model)


@taking(SearchKeywords)
def learn(
    model: Model | PathLike,
    *,
    plant: Plant | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    **keywords: Unpack[SearchKeywords],
) -> Result:
    """Runs episodes of measuring, fitting and certifying, and returns their regions' union.

    `plant` replaces the model's `plant` block. It maps each unknown term's name to a function of
    rows of states, or it is a rig, `plant(start, times)`, which runs one experiment and returns
    columns by name or the states at those times. With `out`, each episode is saved there as it
    ends, and `resume` continues such a run.
    """
    model = as_model(model)
    options = options_of(keywords)
    folder = None if out is None else as_path(out, "out")
    run = learning.learn(
        model._parsed,
        options,
        whole_number(episodes, "episodes"),
        whole_number(seed, "seed"),
        folder,
        resume,
        plant_of(model._parsed, plant),
    )
    if folder is not None:
        saved.save_run(folder, run)
    return Result(run, model)


def load_result(folder: PathLike) -> Result:
    """A saved run. If it says "certified", its certificate is checked again first."""
    return Result(saved.load_run(as_path(folder, "folder")))
