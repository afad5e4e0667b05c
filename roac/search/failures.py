"""Why a search found no region. Advice goes by a failure's type, and never by its words.

The other types are the checker's `TooCostly` and `Undefined`, and the compiler's `NoApproximation`.
A plain `Rejected` says only that no proof was found.
"""

from __future__ import annotations

from roac.checker.certificate import Rejected
from roac.dsl.model.system import Model


class UnfitV(Rejected):
    """No level of the user's V can hold, so no setting of the proof would help."""


class NoFit(Rejected):
    """No polynomial that was tried satisfies a layer's conditions even at the samples."""


class OutOfWork(Rejected):
    """The search has used what it allows itself where there is no time limit."""


def lower_degrees(model: Model) -> str | None:
    """Advice to lower the degrees that the model sets, if any of them can be lowered."""
    block = model.lyapunov
    settings = {
        "`degree` in `lyapunov`": block.degree,
        "`multiplier_degree`": block.multiplier_degree,
        "`degree` in `barrier`": model.barrier_degree,
    }
    names = [name for name, degree in settings.items() if degree and degree > 2]
    return f"lower {' or '.join(names)}" if names else None
