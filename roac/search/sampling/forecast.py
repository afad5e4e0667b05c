"""What a layer's proof would cost, from a few of its boxes at each depth (Knuth's estimate)."""

from __future__ import annotations

import numpy as np

from roac.checker.certificate import Layer
from roac.checker.effort import allowance
from roac.checker.subdivision.layers import LayerProof
from roac.checker.subdivision.taylor import Taylor
from roac.checker.subdivision.tree import OVERHEAD, Undecided, halved
from roac.search.keeper import Keeper

UNIT_SECONDS = 2.5e-9  # for each unit of the checker's work
FOLLOWED = 250  # open boxes at each depth
DEEPEST = 12  # halvings for each variable


def forecast(keeper: Keeper, text: str, layer: Layer, most: float) -> float:
    """In seconds of counted work, or any number over `most`. Raises Undecided at a fault."""
    model, engine, random = keeper.problem.model, keeper.engine, np.random.default_rng(0)
    with allowance():
        *inner, height = (
            engine.session.height(each, model.state_names, layer.scaling)
            for each in (*keeper.held, text)
        )
        proof = LayerProof(model, keeper.certificate(), layer, height, inner)
        test, low, high = proof.inside()
    boxes, total, each = np.array([low, high])[:, :, None], 0.0, UNIT_SECONDS * proof.cost
    stands_for = 1.0
    for _ in range(DEEPEST * len(low)):
        engine.spend(each * (OVERHEAD + boxes.shape[2]))
        total += each * stands_for * boxes.shape[2]
        found = test(Taylor.coordinates(*boxes))
        boxes = boxes[:, :, found.boxes]
        if found.hopeless.any():
            raise Undecided("", proof.points(boxes[:, :, found.hopeless].mean(axis=0).T))
        if not boxes.size or total > most:
            break
        followed = random.permutation(boxes.shape[2])[:FOLLOWED]
        stands_for *= boxes.shape[2] / len(followed)
        sides = np.nan_to_num(found.blame[:, followed]).argmax(axis=0)
        boxes = halved(boxes[:, :, followed], sides)
    return total
