"""A compiler for region-of-attraction proofs. docs/python.md is the manual.

Each name is imported on first use, so that the command starts without NumPy or a solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from roac.errors import InputError, RoacError, SetupError, TimeLimitError

if TYPE_CHECKING:
    from roac.api.checking import check
    from roac.api.model import Model, load, parse
    from roac.api.programs import export, import_solution, solve
    from roac.api.regions import certify, design, learn, load_result, suggest
    from roac.api.result import Result
    from roac.api.sweeps import sweep
    from roac.api.symbolic import from_sympy

    __version__: str

__all__ = [
    "InputError",
    "Model",
    "Result",
    "RoacError",
    "SetupError",
    "TimeLimitError",
    "__version__",
    "certify",
    "check",
    "design",
    "export",
    "from_sympy",
    "import_solution",
    "learn",
    "load",
    "load_result",
    "parse",
    "solve",
    "suggest",
    "sweep",
]

_MODULES = {
    "checking": ("check",),
    "model": ("Model", "load", "parse"),
    "programs": ("export", "import_solution", "solve"),
    "regions": ("certify", "design", "learn", "load_result", "suggest"),
    "result": ("Result",),
    "sweeps": ("sweep",),
    "symbolic": ("from_sympy",),
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("roa-compiler")
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"roac.api.{module}"), name)
        raise AttributeError(f"module 'roac' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
