"""Models from files and from text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from roac.api.values import PathLike, Value, as_overrides, as_path
from roac.dsl import parser
from roac.dsl.model.system import Model as Parsed
from roac.errors import InputError
from roac.runtime import clock

if TYPE_CHECKING:
    import sympy


class Model:
    """A system or a program, from `load`, `parse` or `from_sympy`.

    It is opaque apart from `name`, `text`, `states`, `symbols` and `with_parameters`.
    """

    def __init__(self, parsed: Parsed, symbols: Sequence[sympy.Symbol] = ()) -> None:
        if not isinstance(parsed, Parsed):
            raise InputError("make a model with roac.load, roac.parse or roac.from_sympy")
        self._parsed, self._symbols = parsed, tuple(symbols)

    @property
    def name(self) -> str:
        """What messages call the model: its path, if it came from a file."""
        return self._parsed.source.name

    @property
    def text(self) -> str:
        """The model in the `.roa` language, as a certificate holds it."""
        return self._parsed.source.text

    @property
    def states(self) -> tuple[str, ...]:
        """The states' names, in the order of every array's columns."""
        return self._parsed.state_names

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The states in SymPy: those given to `from_sympy`, or else plain symbols."""
        import sympy

        return self._symbols or tuple(map(sympy.Symbol, self.states))

    def with_parameters(self, parameters: Mapping[str, Value]) -> Model:
        """The same model with other values for some parameters, as `--set` gives."""
        overrides = {**self._parsed.overrides, **as_overrides(parameters)}
        return Model(
            parser.parse(self.text, self.name, overrides, self._parsed.folder), self._symbols
        )

    def __repr__(self) -> str:
        names = ", ".join(self.states or self._parsed.indeterminates)
        return f"<roac.Model {self.name!r} in {names}>"


def load(path: PathLike, *, parameters: Mapping[str, Value] | None = None) -> Model:
    """The model in a `.roa` file. `parameters` overrides the values that it declares."""
    return Model(parser.load(as_path(path, "model"), as_overrides(parameters)))


def parse(
    text: str, *, name: str = "<string>", parameters: Mapping[str, Value] | None = None
) -> Model:
    """The model in `.roa` text, whose `data` paths are relative to the working directory."""
    if not isinstance(text, str):
        raise InputError(f"expected .roa text, not {type(text).__name__}; roac.load reads files")
    return Model(parser.parse(text, name, as_overrides(parameters)))


def as_model(model: Model | PathLike) -> Model:
    if isinstance(model, str) and "\n" in model:
        raise InputError("a string here is a path; roac.parse makes a model from text")
    return model if isinstance(model, Model) else clock.reading(model, lambda: load(model))
