"""For many states: conditions on covers, of a few states each, in place of ones on all of them.

They only guide the search. The checker bounds an ellipsoid by linear algebra, which is sharper.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from roac.checker.obligations import Obligation, Sign, System
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.program import SosProgram, sum_of
from roac.compiler.sos.putinar import Expansion, Putinar, expand

HOPS = 3  # a cover draws on the squares that so many shared states lead to


def fenced(
    system: System[Poly], lemmas: Sequence[Poly]
) -> tuple[System[Poly], list[Obligation[Poly]]]:
    """The system without its flat forbidden sets and faces, and that some cover misses each."""
    if not lemmas:
        return system, []
    uses = np.array([lemma.exponents.any(axis=0) for lemma in lemmas])
    beyond = {face.name: -face.gap for face in system.faces if not system.step}
    fences = {}
    for name, given in {**system.forbidden, **beyond}.items():
        holders = np.flatnonzero(uses[:, given.exponents.any(axis=0)].all(axis=1))
        if given.degree() == 1 and len(holders):
            fences[name] = Obligation(name, -lemmas[holders[0]], Sign.POSITIVE, {name: given})
    rest = replace(
        system,
        faces=[face for face in system.faces if face.name not in fences],
        forbidden={name: p for name, p in system.forbidden.items() if name not in fences},
    )
    return rest, list(fences.values())


def below_outline(
    program: SosProgram, outline: Poly, covers: Sequence[Poly], margin: Poly
) -> dict[str, Expansion]:
    """The outline is a sum of small squares, and each cover is below those near it."""
    rule = Putinar(program.size, sparse=True)
    whole = expand(program, Obligation("shares", outline, Sign.NONNEGATIVE), rule)
    uses = np.array([share.basis.any(axis=0) for share in whole.squares])
    expansions = {"shares": whole}
    for k, cover in enumerate(covers):
        near = cover.exponents.any(axis=0)
        for _ in range(HOPS):
            touched = np.flatnonzero(uses[:, near].any(axis=1)).tolist()
            near = uses[touched].any(axis=0)
        gap = sum_of([whole.squares[j] for j in touched], program.size) - cover
        below = Obligation(f"cover {k + 1}", gap, Sign.NONNEGATIVE)
        expansions[below.name] = expand(program, below, rule, margin)
    return expansions
