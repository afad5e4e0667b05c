"""QICS with roac's cone takes the steps that plain QICS takes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from benchmarks.solvers import chain, lyapunov
from roac.backends.adapter import Goal
from roac.backends.ordering import places_of
from roac.backends.presolve import presolve
from roac.backends.solution import Status
from roac.backends.solvers import qics
from roac.compiler.sos.sdp import Block, Sdp
from roac.compiler.sos.trust import TrustRegion

GOAL = Goal(1e-8)


def with_trust_region():
    axes = np.random.default_rng(0).normal(size=(4, 4))
    return TrustRegion(np.zeros(4), 5 * axes).restrict(lyapunov(3, 2, 6))


def random_sdp(seed, orders, rows):
    """Some columns are multiples of others, some very nearly so, and some are empty."""
    chance = np.random.default_rng(seed)
    blocks = (Block("scalars", 5, diagonal=True), *(Block("gram", n) for n in orders))
    width = 1 + sum(block.size for block in blocks)
    kinds = chance.normal(size=(rows, 9)) * (chance.random((rows, 9)) < 0.4)
    kinds[:, 0], kinds[:, 1] = 0, kinds[:, 2] * (1 + 1e-12 * chance.normal(size=rows))
    matrix = kinds[:, chance.integers(9, size=width)] * chance.normal(size=width)
    matrix[:, :6] = np.eye(rows, 6) + 0.5 * np.eye(rows, 6, -1) * (np.arange(6) % 2)
    blank = Sdp(1, blocks, sparse.csr_array(matrix), np.zeros(rows), np.zeros(width))
    places = places_of(blank)
    inside = (places.row == places.column) * (places.block >= 0) * 1.0
    return Sdp(1, blocks, blank.matrix, matrix @ inside, inside + chance.normal(size=rows) @ matrix)


def assert_same_steps(sdp):
    sdp = presolve(sdp).sdp
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(qics, "EXTENDED_VERSIONS", ())
        plain = qics._solver(sdp, Goal(1e-5))
    ours = qics._solver(sdp, Goal(1e-5))
    assert type(ours.model) is not type(plain.model)
    expected, found = plain.solve(), ours.solve()
    assert (found["sol_status"], found["num_iter"]) == ("optimal", expected["num_iter"])
    assert found["z_opt"].vec == pytest.approx(expected["z_opt"].vec, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize(
    "build", [lambda: lyapunov(3, 3, 8, 2), lambda: chain(3, 3), with_trust_region]
)
def test_sos_programs(build):
    assert_same_steps(build())


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.lists(st.integers(2, 12), min_size=1, max_size=4))
def test_random_programs(seed, orders):
    assert_same_steps(random_sdp(seed, orders, 6))


def test_a_block_without_groups_is_left_to_plain_qics():
    chance, block = np.random.default_rng(0), Block("dense", 26)
    matrix = chance.normal(size=(3, block.size))
    inside = np.eye(26)[np.triu_indices(26)]
    sdp = Sdp(0, (block,), sparse.csr_array(matrix), matrix @ inside, inside)
    assert type(qics._solver(sdp, GOAL).model).__module__ == "qics.model"
    assert qics.run(sdp, GOAL).status is Status.SOLVED


def test_an_untested_version_is_left_plain(monkeypatch):
    monkeypatch.setattr("qics.__version__", "1.1.9")
    assert type(qics._solver(chain(2, 2), GOAL).model).__module__ == "qics.model"


@pytest.mark.parametrize("is_trusted", [False, True])
def test_separate_identities_are_factored_apart(is_trusted, monkeypatch):
    monkeypatch.setattr("roac.backends.grams.newton_system.LEAST_SPLIT", 0)
    monkeypatch.setattr("roac.backends.grams.newton_system.LEAST_PART", 10)
    one = lyapunov(3, 2, 6)
    free, grams = one.matrix[:, :6], one.matrix[:, 6:]
    optimum = qics.run(one, GOAL).x[:6]
    # The last equation is of the free variables alone.
    rows = [
        [free, grams, None],
        [free, None, grams],
        [sparse.csr_array(np.ones((1, 6))), None, None],
    ]
    costs = np.concatenate([2 * one.objective[:6], one.objective[6:], one.objective[6:]])
    rhs = np.concatenate([one.rhs, one.rhs, [optimum.sum()]])
    two = Sdp(6, one.blocks * 2, sparse.block_array(rows, format="csr"), rhs, costs)
    two = TrustRegion(optimum[:3], np.eye(3) + 0.1).restrict(two) if is_trusted else two
    assert len(qics._solver(presolve(two).sdp, GOAL).stepper.kktsolver._parts) > 1
    assert_same_steps(two)
