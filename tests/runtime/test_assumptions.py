"""Each assumption of docs/guarantee.md reaches the user, and data that belie one are named."""

import re

import numpy as np
import pytest

import roac
from benchmarks.hostile import logs
from roac.cli.summary import show_run
from tests.data.logs import BOTH, DRIVEN, ENCODER, KERNEL, friction, log, oscillator, without
from tests.data.test_rigs import FORCED, MAP, steps
from tests.runtime.rigs import batch_of, measured, rig

LAW = "The law for u runs in continuous time"
NOISY = f"{KERNEL}; noise = 0.3"


def printed(result, capsys):
    show_run(result._run)
    return capsys.readouterr().out


def driven(now, x, v):
    return 3 * np.sin(5 * now)


@pytest.fixture(scope="module")
def columns():
    return log(friction(0.6), law=driven, seconds=10)


def test_a_claim_from_a_log_shows_its_assumptions_wherever_it_is_shown(columns, tmp_path, capsys):
    text = oscillator(f"{DRIVEN}; {BOTH}", FORCED, NOISY)
    result = roac.certify(roac.parse(text), data=columns)
    result.save(tmp_path)
    saved, checked = roac.load_result(tmp_path), roac.check(tmp_path)
    of_the_proof = [
        "d depends on v alone, is zero at the equilibrium, and has a norm of at most 2",
        "those of real measurements, from sensors that are as declared",
        "No setting of an unknown term was chosen by trying several",
        LAW,
    ]
    of_the_log = [
        "The samples resolve the motion",
        "Each column holds its value at the row",
        "followed to second order",
        "u is known exactly, is held from each row to the next, and acts at once",
        "The logs are of the system as the model gives it",
        "The noise of d stands for random forces and errors, averaged over a window of about",
    ]
    assert saved.assumptions == result.assumptions
    assert all(words in " ".join(checked.assumptions) for words in of_the_proof)
    page = saved._repr_html_()
    for shown in (" ".join(result.to_json()["assumptions"]), printed(result, capsys), page):
        flat = re.sub(r"\s+", " ", shown)
        assert [words for words in of_the_proof + of_the_log if words not in flat] == []
    late = roac.parse(text + "sensor u { delay = [0, 0.02] }")
    assert roac.check(tmp_path, model=late).status == "invalid"


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ("sensor u { held = false }", "u is known exactly, stays between its values in each row"),
        ("sensor u { delay = 0.01 }", "to the next, and acts 0.01 later"),
        ("sensor u { delay = [0, 0.01] }", "and acts a fixed 0 to 0.01 later"),
    ],
)
def test_an_inputs_sensor_is_stated(columns, extra, words):
    batch = batch_of(oscillator(f"{DRIVEN}; {BOTH}; {extra}", FORCED), columns)
    assert words in " ".join(batch.assumptions)


def test_each_kind_of_row_says_what_its_noise_stands_for(columns):
    time = np.arange(200) / 50
    x = 0.8 * np.exp(-0.8 * time)
    for text, data, words in [
        (rig(), measured(), "A force that moved the system is no such error"),
        (rig(), {"time": time, "x": x, "dx": -0.8 * x}, "forces and errors in each row"),
        (rig(), {"time": time, "x": x}, "averaged over a window of about 0.04 in time"),
        (rig(), {"time": time, "x": x}, "the recorded states are taken as exact"),
        (MAP, steps(), "a random push or error at each step"),
        (oscillator(f"param u = 0; {BOTH}", FORCED), columns, "u stays between its values"),
    ]:
        assert words in " ".join(batch_of(text, data).assumptions)


def test_a_law_is_assumed_continuous_without_any_data_and_the_claim_is_certain(capsys):
    text = "state x in [-1, 1]; input u; control { u = -x/2 }; lyapunov { V = x^2 }\n"
    flow, step = (roac.certify(roac.parse(text + each)) for each in ("x' = u", "x+ = x + u"))
    assert [words[: len(LAW)] for words in flow.assumptions] == [LAW]
    assert "probability" not in printed(flow, capsys)
    assert (step.status, step.assumptions) == ("certified", ())


def test_a_log_that_ends_at_rest_away_from_the_equilibrium_is_refused():
    """Dry friction takes the same amount off each swing, and stops it three counts short."""
    time, turns = np.arange(3000) / 100, 40
    grip, pace = 4 * logs.COUNT, np.sqrt(40)
    half = np.minimum(time * pace // np.pi, turns)
    size = 3 * logs.COUNT + 2 * grip * (turns - half) - grip
    x = (-1) ** half * (grip + size * np.cos(np.where(half < turns, time * pace - half * np.pi, 0)))
    data = {"time": time, "x": np.rint(x / logs.COUNT) * logs.COUNT}
    result = roac.certify(roac.parse(oscillator(ENCODER, settings=NOISY)), data=data)
    assert result.status == "undecided"
    assert "a run rests at x = 0.0046, where the model would not stay" in result.reason
    assert "dry friction" in result.advice
    declared = oscillator(f"{ENCODER}", f"-40*x - {40 * grip}*sign(v) + d", NOISY)
    [rest] = batch_of(declared, data).rests
    assert rest.low < 0 < rest.high


def test_a_log_that_rests_where_its_input_holds_it_is_not_refused():
    data = without(log(friction(3), law=lambda *_: 4.0, seconds=12, start=0.5), "v")
    text = oscillator(f"{DRIVEN}; {ENCODER}", FORCED, KERNEL.replace("= 2", "= 10"))
    [rest] = batch_of(text, data).rests
    assert rest.low < 0 < rest.high < 0.2


def test_a_model_that_does_not_fit_is_not_told_to_raise_its_norm_bound():
    data = measured(lambda x: 0.15 * np.sin(5 * x))
    settings = "kernel = rbf(variance = 1, lengthscale = 2); noise = 0.01"
    refused = roac.certify(roac.parse(rig(settings=f"{settings}; norm_bound = 1")), data=data)
    assert refused.reason.startswith("the model does not fit the data")
    with pytest.raises(roac.InputError, match="the model does not fit the data"):
        roac.certify(roac.parse(rig(settings=settings)), data=data)
    huge = roac.certify(roac.parse(rig(settings=f"{settings}; norm_bound = 430000")), data=data)
    assert "430000, is far beyond its measured size" in huge.reason
    assert "measure there" not in huge.advice
