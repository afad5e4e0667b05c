"""A run made ready for drawing: its sets, the system that is simulated, and their names."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.compiler.scaling import Frame, in_frame, input_limits
from roac.compiler.sos.sdp import Floats
from roac.errors import InputError
from roac.runtime.outcome import Run
from roac.simulation.dynamics import Dynamics, plant_terms, state_function
from roac.simulation.region import Region

REGION_NAMES = {"certified": "certified region", "estimated": "estimated region"}
STATUSES = (*REGION_NAMES, "refuted", "undecided")


class Scene:
    """Needs `numerics`. The plant stands in for unknown terms, and those it lacks are zero."""

    def __init__(self, run: Run) -> None:
        self.run, self.model, self.outcome = run, run.model, run.outcome
        self.names, self.centre = run.model.state_names, np.array(run.outcome.equilibrium)
        self._require_consistent()
        outcome, witness = run.outcome, run.outcome.witness or {}
        self.dynamics = Dynamics(run.model, plant_terms(run.model))
        self.parameters = witness.get("parameters", {})
        self.left_out = [u.name for u in self.model.unknowns if u.name not in self.dynamics.terms]
        self.unsafe = [state_function(run.model, expr) for expr in run.model.avoid]
        self.region = self.region_of(outcome.region) if outcome.status in REGION_NAMES else None
        is_part = len(outcome.region) > 1 and not outcome.is_global
        is_shown = self.region and (is_part or outcome.level_set not in outcome.region)
        self.level_set = self.region_of([text] if is_shown and (text := outcome.level_set) else [])
        self.has_layers = bool(run.certificate and run.certificate.layers)
        self.settling_set = self.region_of(outcome.settling_set or ())
        self.is_disturbed = any(parameter.varies for parameter in run.model.uncertain)
        self.laws = {
            u.name: (state_function(run.model, u.law), float(low), float(high))
            for u, (low, high) in zip(run.model.inputs, input_limits(run.model).T, strict=True)
            if u.law is not None
        }
        self.witness = self._states([witness["point"]] if "point" in witness else [])
        self.direction = self._states([witness["direction"]] if "direction" in witness else [])
        self.measured = self._states(run.survey.measured if run.survey else [])
        self.starts = self._states([episode.start for episode in outcome.episodes])
        self.next_start = self._states([outcome.next_start] if outcome.next_start else [])

    def _damaged(self, what: str) -> InputError:
        return InputError(f"the result for {self.outcome.model.name} is damaged: {what}")

    def _require_consistent(self) -> None:
        if self.outcome.status not in STATUSES:
            raise self._damaged(f"there is no status {self.outcome.status!r}")
        if self.outcome.status in REGION_NAMES and not self.outcome.region:
            raise self._damaged("its region is missing")
        values = (self.outcome.witness or {}).get("parameters", {})
        if not isinstance(values, dict) or any(
            type(v) not in (int, float) for v in values.values()
        ):
            raise self._damaged("its witness's parameters are not numbers")
        if survey := self.run.survey:
            widths = [len(row) for row in survey.bound]
            if not all(widths) or widths != [len(survey.across)] * max(len(survey.up), 1):
                raise self._damaged("its uncertainty map does not fit its grid")

    def _states(self, rows: Sequence[Sequence[float]]) -> Floats:
        try:
            return np.array(rows, dtype=float).reshape(len(rows), len(self.names))
        except (TypeError, ValueError):
            raise self._damaged("a point does not have one number for each state") from None

    def region_of(self, texts: Sequence[str]) -> Region | None:
        return Region(self.model, self.centre, texts) if texts else None

    @property
    def region_name(self) -> str:
        return REGION_NAMES[self.outcome.status]

    @property
    def level_set_name(self) -> str:
        name = "core" if self.has_layers else "level set of V"
        if self.outcome.level is not None:
            name = f"level set V ≤ {self.outcome.level:.4g}"
        return f"last {name}" if len(self.outcome.episodes) > 1 else name

    def simulated(self, noun: str) -> str:
        """`noun`, with which system was simulated where there could be doubt."""
        if self.left_out:
            return f"{noun}, without {', '.join(self.left_out)}"
        return f"{noun}, on the plant" if self.model.unknowns else noun

    @property
    def flow_name(self) -> str:
        values = {**self.dynamics.nominal, **self.parameters}
        shown = ", ".join(f"{name} = {value:.4g}" for name, value in values.items())
        suffix = f", at {shown}" if len(values) < 3 else ", at one choice of parameters"
        return self.simulated("steps" if self.model.is_map else "trajectories") + (
            suffix if values else ""
        )

    def velocity(self, x: Floats) -> Floats:
        return self.dynamics.velocity(x, self.parameters)

    def saturation(self, x: Floats) -> Floats:
        """Nonnegative where some input is at a limit."""
        excess = [np.fmax(law(x) - high, low - law(x)) for law, low, high in self.laws.values()]
        return np.max([np.full(len(x), -np.inf), *excess], axis=0)

    @property
    def centre_name(self) -> str:
        return "nominal point" if self.settling_set else "equilibrium"

    @property
    def refutes_lyapunov(self) -> bool:
        return self.outcome.refuted == "V" and self.model.lyapunov.function is not None

    def lyapunov_and_rate(self, x: Floats) -> tuple[Floats, Floats]:
        """The given V less its value at the equilibrium, and its derivative along trajectories."""
        written, size = self.model.lyapunov.function, len(self.names)
        assert written is not None
        shifted = in_frame(self.model, self.centre.tolist(), Frame.diagonal(np.ones(size)), written)
        function, y = shifted - shifted.at_origin(), x - self.centre
        if self.model.is_map:
            return function(y), function(y + self.velocity(x)) - function(y)
        gradient = np.column_stack([function.derivative(k)(y) for k in range(size)])
        return function(y), (gradient * self.velocity(x)).sum(axis=1)
