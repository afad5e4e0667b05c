"""The keywords that the API's functions share. Their defaults and checks are those of `Options`."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypedDict, TypeVar

from roac import workers
from roac.api.measurements import Data, sources_of
from roac.runtime import clock
from roac.runtime.options import DEFAULTS, Options

P = ParamSpec("P")
T = TypeVar("T")


class SolverKeywords(TypedDict, total=False):
    solver: str
    time_limit: float | None


class ModelKeywords(SolverKeywords, total=False):
    data: Data
    method: str


class SearchKeywords(ModelKeywords, total=False):
    jobs: int | None
    progress: Callable[[str], object] | None


def options_of(keywords: Mapping[str, Any]) -> Options:
    values = {**keywords, "data": sources_of(keywords.get("data", ()))}
    if (progress := keywords.get("progress")) is not None:
        values["progress"] = lambda text, is_milestone: progress(text)
    return Options(**values)


def taking(keywords: type) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Spells out a function's `**keywords` for `help`, refuses others, and sets the limits."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        written = inspect.signature(function)
        *own, _ = written.parameters.values()
        shared = (
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=getattr(DEFAULTS, name))
            for name in keywords.__annotations__
        )
        signature = written.replace(parameters=[*own, *shared])

        @functools.wraps(function)
        def call(*arguments: P.args, **given: P.kwargs) -> T:
            for name in given.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}"
                )
            jobs: Any = given.get("jobs")
            limit: Any = given.get("time_limit")
            with workers.at_most(jobs), clock.counting(Options(time_limit=limit).time_limit):
                return function(*arguments, **given)

        vars(call)["__signature__"] = signature
        return call

    return decorate
