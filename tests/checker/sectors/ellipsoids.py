"""Certificates by sectors of any claim, true or false, with a ladder of multipliers for each."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from roac.checker.certificate import (
    Box,
    Certificate,
    Coordinate,
    Equilibria,
    Rejected,
    Sectors,
    StoredModel,
)
from roac.checker.check import check
from roac.checker.pieces import find_centre
from roac.checker.sectors.loop import Loop
from roac.checker.sectors.rests import loop_at, moving_rests
from roac.dsl.parser import parse

UNIT, JUST_OVER = "1 - x^2", 1.001
LADDER = [2.0**k for k in (0, 1, 2, 3, 4, -1, -2, -3)]


def claimed(source, entry=UNIT, reach=JUST_OVER, centre=0, settles=False, weight=0.01, **proof):
    """Its sectors hold on a ball of this `reach`. The multipliers fall from 1, step by step."""
    model = parse(source)
    point = (Coordinate(str(centre), True),) * len(model.states)
    blank = Certificate(StoredModel.of(model), point, {}, (), (), settles=settles)
    count = 0
    with suppress(Rejected):  # the check will say so again
        if moving := proof.get("equilibria"):
            count = len(Loop(model, moving_rests(model, moving), {}, {}).sectors)
        else:
            count = len(loop_at(model, blank, find_centre(model, blank).balls, {}).sectors)
    axes = tuple(map(tuple, (reach * np.eye(len(point))).tolist()))
    sectors = replace(Sectors(axes, tuple(0.6**k for k in range(count)), weight), **proof)
    return replace(blank, region=(entry,), sectors=(sectors,))


def joined(first, *others):
    region = tuple(text for each in (first, *others) for text in each.region)
    sectors = tuple(proof for each in (first, *others) for proof in each.sectors)
    return replace(first, region=region, sectors=sectors)


def edited(certificate, **changes):
    """In its last proof."""
    *earlier, last = certificate.sectors
    return replace(certificate, sectors=(*earlier, replace(last, **changes)))


def tuned(certificate):
    """With the first multiple of its last multipliers that passes. Raises the last reason."""
    for factor in LADDER:
        multipliers = tuple(factor * each for each in certificate.sectors[-1].multipliers)
        try:
            check(found := edited(certificate, multipliers=multipliers))
        except Rejected as error:
            failure = error
        else:
            return found
    raise failure


def boxes(*centres, radius):
    """For one state and one constant."""
    return Equilibria((len(centres),), tuple(Box((float(x),), (radius,)) for x in centres))
