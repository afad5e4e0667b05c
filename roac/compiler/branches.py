"""Which branches of the model's kinks a stretch of its state space reaches."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from roac.checker.enclosure.form import model_terms
from roac.checker.enclosure.kinks import branches_of, find_kinks
from roac.compiler.sos.sdp import Floats
from roac.dsl.expressions import Extremum
from roac.dsl.model import Model
from roac.dsl.numeric import evaluate

Branches = tuple[tuple[int, ...], ...]
Scope = Mapping[str, float | Floats]
TIE = 1e-12  # of a condition's range: rounding must not hide a branch that starts at the centre


def branches_reached(model: Model, scopes: Sequence[Scope]) -> Branches:
    """For each kink, those that hold in some scope, and in a table all that lie between."""
    found = []
    for kink in find_kinks(model_terms(model)):
        reached = []
        for number, branch in enumerate(branches_of(kink)):
            for scope in scopes:
                values = np.broadcast_arrays(
                    *(evaluate(condition, scope) for condition in branch.conditions.values())
                )
                holds = [v >= -TIE * np.nan_to_num(np.abs(v)).max() for v in values]
                if np.all(holds, axis=0).any():
                    reached.append(number)
        is_ordered = not isinstance(kink, Extremum)
        kept = range(min(reached), max(reached) + 1) if is_ordered and reached else set(reached)
        found.append(tuple(sorted(kept)) or (0,))
    return tuple(found)
