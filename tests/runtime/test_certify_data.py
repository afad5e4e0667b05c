"""Certifying from data, and naming the next experiment."""

import re
from pathlib import Path

import numpy as np
import pytest

import roac
from tests.runtime.rigs import KERNEL, LEARN, SETTINGS, measured, rig, term, write_csv

ROOT = Path(__file__).parents[2]
PENDULUM = ROOT.parent / "shared" / "cases" / "measured_pendulum.roa"
CUBIC = "kernel = polynomial(variance = 1, degree = 3); noise = 0.01; norm_bound = 4"


def certify(text, data, **options):
    return roac.certify(roac.parse(text), data=data, **options)


def test_a_polynomial_kernel_finds_nearly_the_true_basin_and_no_more():
    result = certify(rig(settings=CUBIC), measured(lambda x: x**3 / 0.49))
    assert 0.68**2 < result.level < 0.7**2
    assert (result.learned["d"].samples, result.notes) == (200, ())


def test_a_term_times_a_known_expression():
    x, d = measured(lambda x: 2 * x, noise=0).values()
    rate = -x + x * d + np.random.default_rng(0).normal(0, 0.01, len(x))
    result = certify(rig("-x + x*d", CUBIC), {"x": x, "dx": rate})
    assert 0.47**2 < result.level < 0.5**2


def test_several_terms_from_several_files_share_one_confidence(tmp_path):
    text = f"""
        state x in [-0.9, 0.9]
        unknown d(x) {{ {SETTINGS} }}
        unknown e(x) {{ {CUBIC} }}
        x' = -x + d + e
        lyapunov {{ V = x^2 }}
    """
    x, e = measured(lambda x: 2 * x**3, seed=1).values()
    files = (
        write_csv(tmp_path / "d.csv", measured()),
        write_csv(tmp_path / "e.csv", {"x": x, "e": e}),
    )
    result = certify(text, files)
    edge = np.sqrt(result.level)
    assert -0.05 < -edge + term(edge) + 2 * edge**3 < 0
    checked = roac.check(result).assumptions
    assert (result.probability, result.assumptions[: len(checked)]) == (0.95, checked)
    assert sum("has a norm of at most" in words for words in checked) == 2


def test_each_input_has_its_own_length_scale():
    text = """
        state x in [-0.5, 0.5]; state y in [-50, 50]
        unknown d(x, y) {
          kernel = rbf(variance = 1, lengthscale = [2, 200]); noise = 0.01; norm_bound = 1
        }
        x' = -x + d; y' = -y
        lyapunov { V = x^2 + (y/100)^2 }
    """
    random = np.random.default_rng(0)
    t, u = random.uniform(-0.25, 0.25, (2, 400))
    d = (0.4 * t + 0.6 * u) * np.exp(-(t**2 + u**2) / 2) + random.normal(0, 0.01, 400)
    result = certify(text, {"x": 2 * t, "y": 200 * u, "d": d})
    assert result.status == "certified"
    assert result.learned["d"].slopes == pytest.approx({"x": 0.2, "y": 0.003}, rel=0.1)


def test_a_matern_kernel_is_only_for_estimates():
    text = rig(settings="kernel = matern(variance = 1, lengthscale = 2, nu = 1.5); noise = 0.01")
    result = certify(text, measured(), method="paper")
    assert result.status == "estimated"
    assert result.learned["d"].slopes["x"] == pytest.approx(0.2, abs=0.01)
    with pytest.raises(roac.InputError, match="--method paper"):
        certify(text, measured())


def test_settings_are_fitted_on_data_that_are_not_used_again():
    columns = measured(count=400)
    result = certify(rig(settings="norm_bound = 10"), columns)
    learned = result.learned["d"]
    assert (result.status, learned.samples) == ("certified", 300)
    assert 0.01 < learned.noise < 0.015
    assert "variance, lengthscale and noise of 'd' came from a fit to 100" in result.notes[0]
    columns["d"][1::4] += 0.001
    other = certify(rig(settings="norm_bound = 10"), columns).learned["d"]
    assert (other.variance, other.noise) == (learned.variance, learned.noise)
    with pytest.raises(roac.InputError, match=r"too few measurements of 'd' to fit its noise"):
        certify(rig(settings=f"{KERNEL}; norm_bound = 1"), measured(count=20))


def test_a_missing_norm_bound_is_asked_for_with_one_that_serves():
    with pytest.raises(roac.InputError, match="needs a norm_bound") as error:
        certify(rig(settings=f"{KERNEL}; noise = 0.01"), measured())
    bound = float(re.search(r"norm_bound = ([\d.]+)", str(error.value))[1])
    assert 0.4 < bound < 1.6
    assert certify(rig(settings=f"{KERNEL}; noise = 0.01; norm_bound = {bound}"), measured())


@pytest.mark.parametrize(
    ("columns", "blamed"),
    [
        (measured(noise=0.03), "the noise"),
        (measured(lambda x: term(x) + 0.2), "is zero at the equilibrium: it is about 0.2 there"),
        (measured(lambda x: -10 * term(x)), "the norm_bound"),
    ],
    ids=["noisier", "not zero at the equilibrium", "larger"],
)
def test_contradicting_data_are_refused(columns, blamed):
    result = certify(rig(), columns)
    assert (result.status, result.region, result.probability) == ("undecided", (), None)
    assert result.reason.startswith("the data contradict") and blamed in result.reason


def test_too_few_data_say_where_more_are_needed():
    result = certify(rig("-0.25*x + d"), {"x": [0.01], "d": [0.0]})
    assert result.status == "undecided"
    assert "data on 'd' are lacking near x =" in result.reason


def suggest(text, **options):
    return roac.suggest(roac.parse(text), **options)


@pytest.mark.parametrize("settings", [SETTINGS, f"{KERNEL}; noise = 0.01", ""])
def test_a_first_start_needs_no_data_and_is_in_the_safe_set(settings):
    result = suggest(rig("-0.25*x + d", settings, "learn { safe = V <= 0.09 }"))
    assert result.status == "undecided"
    assert 0.29 < abs(result.next_start[0]) <= 0.3


def test_no_start_is_named_unless_it_is_safe():
    assert suggest(rig("-0.25*x + d")).next_start is None
    with pytest.raises(roac.InputError, match=r"x = 2 is not safe|outside"):
        suggest(rig("-0.25*x + d", extra="learn { start = [2] }"))
    with pytest.raises(roac.InputError, match=r"x = 0\.5 is not safe"):
        suggest(rig(extra="avoid x >= 0.4; learn { start = [0.5] }"))


def test_the_next_start_is_where_data_are_lacking_and_the_survey_shows_it():
    x = np.linspace(0, 0.2, 200)
    data = {"x": x, "d": term(x) + np.random.default_rng(0).normal(0, 0.01, 200)}
    result = suggest(rig(extra=LEARN), data=data)
    (start,), across = result.next_start, result._run.survey.across
    assert start < -0.9
    assert result.contains([start])
    assert (across[0], across[-1]) == (-1, 1)


def test_the_example_learns_the_spring_and_needs_its_damper():
    model = roac.load(ROOT / "examples" / "damper.roa")
    result = roac.certify(model)
    assert result.status == "certified"
    assert result.learned["d"].slopes["x"] == pytest.approx(0.6, abs=0.03)
    assert roac.certify(model.with_parameters({"c": 0})).status == "undecided"


def test_the_manuals_model_is_the_examples():
    [text] = re.findall(r"```roa\n(.*?)```", (ROOT / "docs" / "learning.md").read_text(), re.S)
    assert roac.parse(text)._parsed == roac.load(ROOT / "examples" / "encoder.roa")._parsed


@pytest.mark.slow
@pytest.mark.skipif(not PENDULUM.exists(), reason="the measured pendulum is not in the repository")
@pytest.mark.parametrize("damping", [6, 0])
def test_a_real_pendulum_shows_its_stiffness_but_not_its_friction(damping):
    result = roac.certify(roac.load(PENDULUM, parameters={"k": damping}))
    assert 50 - result.learned["d"].slopes["theta"] == pytest.approx(64.219, rel=0.02)
    assert (result.status == "certified") == bool(damping)


@pytest.mark.slow
@pytest.mark.skipif(not PENDULUM.exists(), reason="the measured pendulum is not in the repository")
def test_a_real_pendulum_is_certified_from_its_angle_alone(tmp_path):
    lines = (PENDULUM.parents[1] / "data" / "pendulum.csv").read_text().splitlines()
    (tmp_path / "angle.csv").write_text("\n".join(line.rpartition(",")[0] for line in lines))
    text = PENDULUM.read_text().replace("../data/pendulum", "angle")
    (tmp_path / "angle.roa").write_text(text + "sensor theta { noise = 0.0002 }")
    result = roac.certify(roac.load(tmp_path / "angle.roa"))
    assert result.status == "certified"
    assert 50 - result.learned["d"].slopes["theta"] == pytest.approx(64.219, rel=0.02)
