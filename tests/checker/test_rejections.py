"""Rejections that no search comes near: each has an input that reaches it."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat, fmpq

from roac.checker.certificate import Approximation, Certificate, Rejected, Term
from roac.checker.check import check
from roac.checker.ellipsoids import Ellipsoid
from roac.checker.enclosure.atoms import ARGUMENT
from roac.checker.enclosure.confidence import features_of, radius_of
from roac.checker.enclosure.ellipsoids import _whitened
from roac.checker.enclosure.equilibrium import enclose_equilibrium
from roac.checker.enclosure.kernels import assumed
from roac.checker.enclosure.learned import _solve, posterior
from roac.checker.enclosure.remainders import prove_remainder
from roac.checker.polynomials import Ring, monomials
from roac.checker.subdivision.features import FeatureSums
from roac.checker.subdivision.tree import Open, Undecided, cover
from roac.dsl.model.expressions import Call
from roac.dsl.parser import parse
from tests.checker.certificates import TESTS, verdict, written

PLAIN, RISK = "state x; x' = -x", Fraction(1, 20)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (written(PLAIN, axes=[["0"]]), "not independent"),
        (written(PLAIN) | {"equilibrium": []}, "one coordinate for each state"),
    ],
)
def test_a_certificate_with_no_coordinates_is_rejected(content, message):
    with pytest.raises(Rejected, match=message):
        verdict(content)


def test_an_equilibrium_needs_its_coordinates():
    with pytest.raises(Rejected, match="one coordinate for each state"):
        enclose_equilibrium(parse(PLAIN), ())


def test_a_settling_set_is_not_centred_on_a_pole():
    content = written("state x in [-1, 1]; x' = -1/x", cleared=True) | {"settles": True}
    content["pieces"][0]["is_layer"] = True
    with pytest.raises(Rejected, match="divisor is zero"):
        verdict(content)


def test_v_may_not_be_lifted_above_zero():
    blank = Certificate.from_json(written(PLAIN))
    piece = replace(blank.pieces[0], lyapunov=(Term((0,), Fraction(1)),))
    with pytest.raises(Rejected, match="V is not zero"):
        check(replace(blank, pieces=(piece,)))


def test_an_ellipsoid_that_balls_cannot_invert_is_rejected(monkeypatch):
    height = Ring(2).exact({(0, 0): 1, (2, 0): -1, (1, 1): -2, (0, 2): -1 - fmpq(1, 3 * 2**30)})
    assert Ellipsoid(height).excludes(Ring(2).variable(0) - 10**6)
    monkeypatch.setattr("flint.ctx.prec", 20)
    with pytest.raises(Rejected, match="too thin"):
        Ellipsoid(height)


def test_a_remainder_is_not_believed_when_its_cells_run_out(monkeypatch):
    claim = Approximation(Fraction(-1), Fraction(1), 0, (0, 1), Fraction(16, 100))
    assert prove_remainder(Call("sin", ARGUMENT), arb(0), claim) == [0, 1]
    monkeypatch.setattr("roac.checker.enclosure.remainders.MAX_CELLS", 2)
    with pytest.raises(Rejected, match="error bound fails"):
        prove_remainder(Call("sin", ARGUMENT), arb(0), claim)


def test_probes_end_a_subdivision_that_halving_cannot_help():
    def test(coordinates):
        count = len(coordinates[0].radius)
        return Open(np.ones(count, bool), np.ones((1, count)), np.zeros(count, bool))

    with pytest.raises(Undecided) as doubt:
        cover(test, np.zeros(1), np.ones(1), 1, "", probes=4)
    assert len(doubt.value.points) <= 4


@pytest.fixture(scope="module")
def learned():
    saved = Certificate.read(TESTS / "fixtures" / "format1" / "certificate_learned.json")
    [unknown], [claim] = saved.model.system().unknowns, saved.pieces[0].setting.learned.values()
    return unknown, saved.priors[unknown.name], claim.statistics


def test_unusable_statistics_are_rejected(learned):
    unknown, prior, sums = learned
    given = assumed(unknown, prior)
    square = replace(unknown, kernel=replace(unknown.kernel, family="polynomial", degree=59))
    wider = replace(unknown, inputs=(*unknown.inputs, "z"))
    faults = [
        ("degrees .* out of range", lambda: posterior(unknown, prior, sums, 0, RISK)),
        ("degrees .* out of range", lambda: features_of(square, sums)),
        ("another number of inputs", lambda: features_of(wider, sums)),
        (
            "must be positive",
            lambda: assumed(replace(unknown, noise=None), replace(prior, noise=0)),
        ),
        (
            "no finite bound",
            lambda: radius_of(unknown, given, sums, RISK, arb(1e30), arb(0), arb(0)),
        ),
        ("ill-conditioned", lambda: _whitened(np.array([[1, 1], [1, 1 + 1e-15]]))),
        ("ill-conditioned", lambda: _solve(arb_mat([[arb(1, 0.9)]]), arb_mat([[1]]))),
        ("too many features", lambda: FeatureSums(monomials(6, 0, 6), is_rbf=True)),
    ]
    for message, fault in faults:
        with pytest.raises(Rejected, match=message):
            fault()
