"""The search by sectors on its own, so that no other method hides what it proves or fails to."""

from __future__ import annotations

import roac
from roac.runtime.certify import informed_method
from roac.runtime.method import numerics
from roac.runtime.options import Options
from roac.runtime.outcome import Run
from roac.runtime.sound import SoundMethod, describe
from roac.search import cores
from roac.search.driver import search
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.strategy import Effort


def by_sectors(text: str, is_rough: bool = False) -> Run:
    """The checked result for a model. Raises Rejected, with the reason, if there is none."""

    def strategy(problem: Problem, effort: Effort, keeper: Keeper) -> None:
        cores.by_sectors(keeper, is_rough)

    options = Options(jobs=1)
    with numerics():
        method = informed_method(roac.parse(text)._parsed, options, options.engine())
        assert isinstance(method, SoundMethod)
        keeper = search(method.problem, Effort(any_time=False), [strategy])
        if not keeper.held:
            raise keeper.failure
        return describe(keeper)
