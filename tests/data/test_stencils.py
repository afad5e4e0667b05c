"""The local rules, against NumPy's polynomials."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.data import stencils

QUICK = settings(max_examples=15, deadline=None, derandomize=True)


def sampled(seed, degree):
    random = np.random.default_rng(seed)
    time = np.cumsum(random.uniform(0.02, 0.06, (3, 30)), axis=1)
    return time, np.polynomial.Polynomial(random.normal(size=degree + 1)), random


@QUICK
@given(st.integers(0, 999), st.integers(0, 2), st.integers(1, 4))
def test_values_and_derivatives_are_exact_for_polynomials(seed, order, stride):
    time, polynomial, _ = sampled(seed, 6)
    stencil = stencils.derivative(time - 0.01, time, order, 7, stride)
    assert stencil(polynomial(time - 0.01)) == pytest.approx(
        polynomial.deriv(order)(time), abs=1e-7
    )


@QUICK
@given(st.integers(0, 999), st.integers(2, 6))
def test_integrals_are_exact_for_polynomials(seed, points):
    time, polynomial, _ = sampled(seed, points - 1)
    found = stencils.integrals(time, points)(polynomial(time))
    assert found == pytest.approx(np.diff(polynomial.integ()(time)), abs=1e-12)


@QUICK
@given(st.integers(0, 999))
def test_gathering_is_the_transpose(seed):
    time, _, random = sampled(seed, 0)
    stencil, (samples, pulls) = (
        stencils.derivative(time, time, 1, 5, 2),
        random.normal(size=(2, 3, 30)),
    )
    back = (stencil.gathered(pulls[:, :, None]) * samples).sum(axis=1)
    assert back == pytest.approx((stencil(samples) * pulls).sum(axis=1))


@QUICK
@given(st.integers(0, 999), st.integers(1, 3))
def test_ramps_match_the_plain_sum(seed, power):
    time, _, random = sampled(seed, 0)
    jumps, wanted = random.normal(size=time.shape), time + random.uniform(-0.05, 0.05)
    since = np.maximum(wanted[:, :, None] - time[:, None], 0)
    plain = (jumps[:, None] * since**power).sum(axis=2) / math.factorial(power)
    assert stencils.ramps(jumps, time, wanted, power) == pytest.approx(plain, abs=1e-10)
