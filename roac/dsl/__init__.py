"""Text to `Model`: grammar, name resolution and diagnostics."""

from roac.dsl.parser import load, open_rates, parse, parse_expression
from roac.dsl.rewriting import with_control

__all__ = ["load", "open_rates", "parse", "parse_expression", "with_control"]
