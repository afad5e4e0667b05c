"""What each compiler pass makes of a model, in words and numbers."""

from __future__ import annotations

from roac.dsl.model.system import Model
from roac.errors import TimeLimitError
from roac.runtime.certify import informed_method
from roac.runtime.explain.explanation import Explanation
from roac.runtime.explain.paper import explain_paper
from roac.runtime.explain.program import explain_program
from roac.runtime.explain.sound import explain_sound
from roac.runtime.method import numerics
from roac.runtime.options import Options
from roac.runtime.paper import PaperMethod
from roac.runtime.sound import SoundMethod
from roac.search.engine import OUT_OF_TIME, OutOfTime


def explain(model: Model, options: Options) -> Explanation:
    """The file's `program` if it has one, as for an export, and otherwise its system."""
    engine = options.engine()
    try:
        with numerics(), engine.watched():
            if model.program is not None:
                return explain_program(model, engine)
            method = informed_method(model, options, engine)
            if isinstance(method, PaperMethod):
                return explain_paper(method)
            assert isinstance(method, SoundMethod)
            return explain_sound(method)
    except OutOfTime:
        raise TimeLimitError(f"{model.source.name}: {OUT_OF_TIME} before the last pass") from None
