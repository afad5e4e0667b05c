"""What each compiler pass makes of a model, in words and numbers."""

from __future__ import annotations

from roac.dsl.model import Model
from roac.runtime.certify import informed_method
from roac.runtime.explain.explanation import Explanation
from roac.runtime.explain.paper import explain_paper
from roac.runtime.explain.program import explain_program
from roac.runtime.explain.sound import explain_sound
from roac.runtime.method import numerics
from roac.runtime.options import Options
from roac.runtime.paper import PaperMethod
from roac.runtime.sound import SoundMethod


def explain(model: Model, options: Options) -> Explanation:
    """The file's `program` if it has one, as for an export, and otherwise its system."""
    with numerics():
        if model.program is not None:
            return explain_program(model, options.engine())
        method = informed_method(model, options, options.engine())
        if isinstance(method, PaperMethod):
            return explain_paper(method)
        assert isinstance(method, SoundMethod)
        return explain_sound(method)
