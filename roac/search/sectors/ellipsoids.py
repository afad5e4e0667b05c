"""Ellipsoids that hold in floating point: a first one, and then better ones."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from roac.checker.certificate import Rejected
from roac.compiler.sectors.inequality import Inequality
from roac.compiler.sectors.step import Aim, SectorStep
from roac.compiler.sectors.trial import FloatLoop, Trial
from roac.compiler.sos.sdp import Floats
from roac.search.engine import Engine
from roac.search.sectors.tuning import TUNING

SURVEY_SECONDS = 3e-4  # for each offset


class Ellipsoids:
    """`scales` are natural lengths of the states, in a few versions."""

    def __init__(self, engine: Engine, loop: FloatLoop, scales: Sequence[Floats]) -> None:
        self.engine, self.loop, self.scales = engine, loop, scales

    def at(self, trial: Trial, factors: Sequence[float] | Floats = (1.0,)) -> list[Inequality]:
        self.engine.spend(SURVEY_SECONDS * len(self.loop.forms))
        surveys = zip(factors, self.loop.at_levels(trial, factors), strict=True)
        return [Inequality(self.loop, trial.scaled(factor), each) for factor, each in surveys]

    def _guesses(self, decay: float) -> Iterator[Trial]:
        """The linear part's Lyapunov functions: its own equation's, and that of its transpose."""
        size = self.loop.size
        for scales in self.scales:
            slopes = self.loop.rates[:, :size] * scales / scales[:, None]
            modes = np.linalg.eigvals(slopes)
            rate = -(2 * modes.real + self.loop.is_map * np.abs(modes) ** 2).max()
            if not rate > 1e-10 * np.abs(modes).max():
                raise Rejected("the linear part does not attract by itself")
            for is_dual in (False, True):
                matrix = slopes if is_dual else slopes.T
                solved = self._lyapunov(matrix, decay * rate)
                sizes, axes = np.linalg.eigh(solved + solved.T)
                if sizes[0] > 0:
                    axes = axes * sizes ** (0.5 if is_dual else -0.5)
                    axes = scales[:, None] * axes / np.linalg.norm(axes, axis=1).max()
                    trial = Trial(axes, np.ones(len(self.loop.variables)), decay * rate)
                    yield self.loop.aligned(trial)

    def _lyapunov(self, slopes: Floats, rate: float) -> Floats:
        """A poor solution is only a poor guess, so SciPy need not warn of it."""
        from scipy.linalg import solve_continuous_lyapunov, solve_discrete_lyapunov

        identity = np.eye(len(slopes))
        with warnings.catch_warnings(action="ignore"):
            if self.loop.is_map:
                step = (identity + slopes) / np.sqrt(1 - rate)
                return np.asarray(solve_discrete_lyapunov(step, identity, "bilinear"))
            return np.asarray(solve_continuous_lyapunov(slopes + rate / 2 * identity, -identity))

    def first(self, aim: Aim, decay: float) -> Inequality:
        """Raises Rejected if there is none. Where sectors close up at rest, it takes no SDP."""
        guesses, sizes = list(self._guesses(decay)), np.geomspace(*TUNING.sizes)
        ladders = [[each.with_balance() for each in self.at(guess, sizes)] for guess in guesses]
        if found := _best([each for ladder in ladders for each in ladder], aim):
            return found
        for start in self._hopefuls(ladders, aim):
            for _ in range(TUNING.mendings):
                if (trial := self.solved(start, Aim.MEND)) is None:
                    break
                if found := _best(self.at(trial, np.geomspace(1e-3, 1e3, 37)), aim):
                    return found
                [start] = self.at(trial)
        raise Rejected("no quadratic function falls for all values within the sectors")

    def _hopefuls(self, ladders: Sequence[Sequence[Inequality]], aim: Aim) -> list[Inequality]:
        """Well below the largest safe size; or for a settling set, the nearest to a proof."""
        safe = [[each for each in ladder if each.margin() > -np.inf] for ladder in ladders]
        if not (longest := max(safe, key=len, default=[])):
            raise Rejected("some step has no sector near rest, or no safe room there")
        if aim is Aim.SHRINK:
            return [max((each for ladder in safe for each in ladder), key=Inequality.margin)]
        return [longest[max(len(longest) - back, 0)] for back in TUNING.mending_rungs]

    def solved(
        self, now: Inequality, aim: Aim, trust: float = 0.0, pull: Floats | None = None
    ) -> Trial | None:
        with self.engine.timing("compile"):
            unknowns = now.loop.size**2 + len(now.sectors)
            if 3e-6 * unknowns * now.order**2 / 4 > TUNING.longest_solve:
                return None
            # Along states that no signal reaches, a settling set could shrink to nothing.
            extent = (np.linalg.norm(now.trial.axes, axis=1) / self.scales[0]).max()
            least = TUNING.flattest * extent * self.scales[0] if aim is Aim.SHRINK else None
            step = SectorStep(now, aim, trust, least)
            sdp = step.lmi.dual(step.gains(pull))
        solution = self.engine.solve(sdp, TUNING.tolerance)
        if not solution.usable or solution.y is None:
            return None
        return self.loop.aligned(step.moved(solution.y))

    def levelled(self, trial: Trial, aim: Aim, trust: float) -> Inequality | None:
        """The best level of a step's V that its multipliers prove."""
        steps = np.geomspace(0.002, 1, 16) * min(np.log(2 + trust), 3 * trust)
        return _best(self.at(trial, np.exp([*-steps, 0, *steps])), aim)

    def woken(self, now: Inequality, guided: bool = True) -> Inequality:
        """Lets a limit act once it holds the ellipsoid back, if all that it needs has sectors."""
        for j in [j for j in self.loop.limits if j in now.idle or j in now.sectors]:
            turns, trial = self.loop.turns(j), now.trial
            if turns is None or j in trial.awake or not now.survey.uses[j] > TUNING.waking:
                continue
            [woken] = self.at(replace(trial, awake=trial.awake | {j}))
            weights, guides = woken.balanced(), dict(trial.guides)
            weights[now.sectors] = trial.weights[now.sectors]
            if np.isfinite(weights).all() and j in woken.sectors:
                if guided and not turns.all():
                    shift = self.loop.arguments[j, : self.loop.size] @ trial.axes
                    guides[j] = shift, weights[j] / (TUNING.guide_width * np.ptp(turns))
                trial = replace(woken.trial, weights=weights, guides=guides)
                now = Inequality(self.loop, trial, woken.survey)
        return now

    def improved(self, best: Inequality, aim: Aim, gain: float, end: float) -> Iterator[Inequality]:
        """Ever better ones, until they gain too little or the engine's work reaches `end`."""
        (least, trust, most), sign = TUNING.trust, 1 if aim is Aim.GROW else -1
        now, merits, guided = best, [sign * best.trial.log_volume], True
        for _ in range(TUNING.rounds):
            is_stalled = len(merits) > 3 and merits[-1] - merits[-4] < gain * self.loop.size
            if trust < least or is_stalled or self.engine.work > end:
                return
            trial = self.solved(start := self.woken(now, guided), aim, trust)
            found = trial and self.levelled(trial, aim, trust)
            hoped = sign * trial.log_volume - merits[-1] if trial else np.inf
            made = sign * found.trial.log_volume - merits[-1] if found else -np.inf
            # A new guide cannot be given up in one step, so it may be what held this one back.
            guided = hoped > 0 or start.trial.guides.keys() == now.trial.guides.keys()
            if not guided:
                continue
            if found and made > 0:
                now = found
                merits.append(merits[-1] + made)
                yield found
            if hoped < gain * self.loop.size / 3:
                return
            trust = min(
                trust * (2 if made > 0.7 * hoped else 1 if made > 0.3 * hoped else 0.35), most
            )


def _best(candidates: Sequence[Inequality], aim: Aim) -> Inequality | None:
    ranked = sorted(candidates, key=lambda each: each.trial.log_volume, reverse=aim is Aim.GROW)
    return next((each for each in ranked if each.margin() > TUNING.least_margin), None)
