"""Words that the terminal, the page and `roac check` share. Nothing here imports SciPy."""

from __future__ import annotations

import math
from collections.abc import Mapping

from roac.checker.balls import working_precision
from roac.checker.certificate import Prior
from roac.checker.enclosure.learned import assumed
from roac.dsl.model import Model


def size_word(states: int) -> str:
    return {1: "length", 2: "area"}.get(states, "volume")


def percent(share: float) -> str:
    """Rounded down, so that nothing short of certainty is shown as 100%."""
    if share < 0.01:
        return f"{100 * share:.2g}%"
    return f"{math.floor(1000 * share + 1e-9) / 10:g}%"


def probability(model: Model) -> float:
    """That with which a certificate of this model holds."""
    return float(model.learn.confidence) if model.unknowns else 1.0


def assumptions(model: Model, priors: Mapping[str, Prior]) -> tuple[str, ...]:
    """What a certificate rests on, in the very numbers that the checker uses."""
    words = []
    for unknown in model.unknowns:
        with working_precision():
            name, given = unknown.name, assumed(unknown, priors[unknown.name])
        scales = ", ".join(f"{float(scale):.4g}" for scale in given.lengthscales)
        words += [
            f"{name} depends on {', '.join(unknown.inputs)} alone, is zero at the equilibrium, and "
            f"has a norm of at most {float(given.norm_bound):g} in the space of the "
            f"{unknown.kernel.family} kernel with variance {float(given.variance):.4g} and length "
            f"scale {scales}.",
            f"The certificate's statistics of {name} are those of real measurements, at states "
            "known exactly, with independent errors of mean zero that are no wider than a Gaussian "
            f"with standard deviation {float(given.noise):.4g}.",
        ]
    return tuple(words)
