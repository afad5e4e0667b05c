"""Pass 2: each equation as f + g + d, its polynomial, non-polynomial and unknown parts."""

from __future__ import annotations

from typing import NamedTuple

from roac.dsl.model.expressions import Expr
from roac.dsl.model.system import Model


class Split(NamedTuple):
    polynomial: Expr
    nonpolynomial: Expr
    unknown: Expr


def split_field(model: Model) -> list[Split]:
    """Multiplies out just enough to tell the parts apart; functions keep their arguments."""
    import sympy

    from roac.dsl.symbolic import from_sympy, to_sympy

    def is_opaque(term: sympy.Expr) -> bool:
        is_root = term.is_Pow and not (term.exp.is_Integer and term.exp > 0)
        return bool(term.free_symbols and (term.is_Function or is_root))

    unknowns = {unknown.name for unknown in model.unknowns}
    splits = []
    for state in model.states:
        rate = to_sympy(state.rate)
        hidden = {term: sympy.Dummy() for term in sympy.preorder_traversal(rate) if is_opaque(term)}
        shown = {dummy: term for term, dummy in hidden.items()}
        parts: tuple[list[sympy.Expr], ...] = ([], [], [])
        for term in sympy.Add.make_args(sympy.expand(rate.xreplace(hidden))):
            symbols = term.free_symbols
            is_unknown = any(symbol.name in unknowns for symbol in symbols - shown.keys())
            parts[2 if is_unknown else int(bool(symbols & shown.keys()))].append(
                term.xreplace(shown)
            )
        splits.append(Split(*(from_sympy(sympy.Add(*part)) for part in parts)))
    return splits
