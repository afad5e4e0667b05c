"""From columns to observations, on signals whose unknown term has a closed form."""

import numpy as np
import pytest
from scipy.signal import lfilter

from roac.dsl.parser import load, parse
from roac.errors import InputError
from tests.runtime.rigs import SETTINGS, batch_of, measured, rig, term, write_csv

X = np.linspace(-0.9, 0.9, 50)
TWO = f"""
    state x in [-1, 1]; state y in [-1, 1]
    unknown d(x) {{ {SETTINGS} }}
    unknown e(y) {{ {SETTINGS} }}
    x' = -x + d
    y' = -y + x + e
"""


def decay(time, start=0.8):
    """A trajectory of x' = -x + d with d = 0.2 x."""
    return {"time": time, "x": start * np.exp(-0.8 * time)}


def stacked(*parts):
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def assert_finds(batch, truth, count, tolerance=1e-12):
    found = batch.terms["d"]
    assert len(found) == count
    assert found.values == pytest.approx(found.weights * truth(found.states[:, 0]), abs=tolerance)


def told(batch):
    return " ".join([*batch.notes, *batch.assumptions])


@pytest.mark.parametrize("name", ["d", "x'", "dx", "dx/dt", "x_dot"])
def test_values_and_rates_give_the_term(name, tmp_path):
    path = write_csv(tmp_path / "a.csv", {"x": X, name: term(X) - X * (name != "d")})
    batch = batch_of(rig(), path)
    assert_finds(batch, term, 50)
    assert not batch.notes


@pytest.mark.parametrize(
    "time",
    [
        np.arange(90) / 50,
        np.cumsum(np.random.default_rng(0).uniform(0.01, 0.03, 90)),
        np.geomspace(1e-4, 0.5, 90),
    ],
    ids=["even", "uneven", "lengthening"],
)
def test_time_gives_the_term(time):
    assert_finds(batch_of(rig(), decay(time)), lambda x: 0.2 * x, 30, 2e-4)


@pytest.mark.parametrize("boundary", ["restart", "label", "pause", "interleaved"])
def test_no_window_spans_two_runs(boundary):
    time = np.arange(31) / 50
    columns = stacked(decay(time), decay(time, -0.5))
    columns["time"][31:] += {"label": 0.62, "pause": 5}.get(boundary, 0)
    if boundary in ("label", "interleaved"):
        columns["run"] = np.repeat(["monday", "tuesday"], 31)
    if boundary == "interleaved":
        columns = {name: column.reshape(2, -1).T.ravel() for name, column in columns.items()}
    batch = batch_of(rig(), columns)
    assert_finds(batch, lambda x: 0.2 * x, 20, 1e-5)
    assert "62 rows gave 20 estimates of 'd'; 2 at the ends" in told(batch)


def test_a_slow_run_is_kept_beside_a_fast_one():
    columns = stacked(decay(np.arange(300) / 1000), decay(np.arange(30) / 20, -0.5))
    assert_finds(batch_of(rig(), columns), lambda x: 0.2 * x, 110, 1e-4)


def test_parameter_input_and_uncertain_columns_replace_the_models_values():
    k, u, b = np.random.default_rng(0).uniform(1, 2, (3, 50))
    text = rig("-k*x + u - b*x^3 + d", extra="let u = -x; param b in [1, 2]")
    columns = {"x": X, "dx": -k * X + u - b * X**3 + term(X), "k": k, "u": u}
    assert_finds(batch_of(text, columns | {"b": b}), term, 50)
    with pytest.raises(InputError, match="needs 'b'; add a column"):
        batch_of(text, columns)


def test_with_describes_the_data_and_set_the_system(tmp_path):
    path = write_csv(tmp_path / "a.csv", {"x": X, "dx": -3 * X + term(X)})
    (tmp_path / "rig.roa").write_text(rig(extra='data "a.csv" with k = 3'))
    described = batch_of(load(tmp_path / "rig.roa", {"k": "5"}))
    assert_finds(described, term, 50)
    assert "taken with" not in told(described)
    undescribed = batch_of(parse(rig(), overrides={"k": "3"}), path)
    assert_finds(undescribed, term, 50)
    assert "a.csv were taken with k = 3" in told(undescribed)


@pytest.mark.parametrize(
    ("factor", "weights"), [("-4", -np.ones(50)), ("x", X), ("5*x", X / 0.9)], ids=str
)
def test_a_known_factor_becomes_a_weight(factor, weights):
    gain = {"-4": -4, "x": X, "5*x": 5 * X}[factor]
    batch = batch_of(rig(f"-x + {factor}*d"), {"x": X, "dx": -X + gain * term(X)})
    assert_finds(batch, term, 50)
    assert batch.terms["d"].weights == pytest.approx(weights)
    assert ("factor of d varies" in told(batch)) == ("x" in factor)


def test_each_term_comes_from_its_own_equation_or_is_reported_missing():
    y = X[::-1] / 2
    both = batch_of(TWO, {"x": X, "y": y, "d": term(X), "dy": -y + X + y**3})
    assert_finds(both, term, 50)
    assert both.terms["e"].values == pytest.approx(y**3)
    one = batch_of(TWO, {"x": X, "d": term(X)})
    assert "says nothing of 'e': there is no column for its input 'y'" in told(one)


def part(columns, rows):
    return {name: column[rows] for name, column in columns.items()}


@pytest.mark.parametrize(
    "pieces",
    [
        [slice(200), slice(200)],
        [slice(120), slice(200)],
        [slice(5), slice(200)],
        [slice(200), slice(None, None, -1)],
        [np.r_[:200, 50:100]],
    ],
    ids=["twice", "grown", "grown from a few", "reversed", "pasted"],
)
def test_no_row_counts_twice(pieces):
    batch = batch_of(rig(), *(part(measured(), rows) for rows in pieces))
    assert sorted(batch.terms["d"].values) == sorted(measured()["d"])
    assert "repeat earlier ones" in told(batch)


def test_a_coarse_sensors_equal_rows_are_not_copies():
    x = np.tile([-0.5, 0.1, 0.5], 100)
    noises = np.random.default_rng(0).normal(0, 0.01, (2, 300))
    batch = batch_of(rig(), *({"x": x, "d": np.round(term(x) + noise, 2)} for noise in noises))
    assert (len(batch.terms["d"]), batch.notes) == (600, ())


@pytest.mark.parametrize("name", ["d", "dx"])
@pytest.mark.parametrize("memory", [0.6, 0.97])
def test_correlated_errors_are_thinned_until_they_average_out(name, memory):
    random = np.random.default_rng(1)
    x = 0.9 * np.sin(np.arange(20_000) / 300)
    errors = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(0, 0.01, len(x)))
    batch = batch_of(rig(), {"x": x, name: term(x) + errors - x * (name == "dx")})
    stride = 2 ** round(np.log2(len(x) / len(batch.terms["d"])))
    assert 1e-3 < memory**stride < 0.2
    assert f"one measurement in {stride} was kept" in told(batch)


def test_independent_errors_are_not_thinned():
    for seed in range(30):
        columns = measured(lambda x: np.sin(8 * x), 100 + 20 * seed, seed=seed)
        assert len(batch_of(rig(), columns).terms["d"]) == len(columns["x"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,speed\n1,2\n", "it needs a column 'd'.*columns not used: speed"),
        ("d\n1\n", "no column for its input 'x'"),
        ("time,x\n0,1\n0.1,0.9\n0.1,0.8\n", "line 4: the time repeats"),
        ("time,x\n2,1\n1,0.9\n0,0.8\n", "no run has three rows"),
        ("time,x\n" + "".join(f"{-k},{k % 20}\n" for k in range(40)), "20 of its 40 rows repeat"),
        ("x,d\n0.1,0\n0.2,9.9e37\n", "line 3: under 'd', 9.9e.37 is too large"),
        ("x,dx\n0.1,0\n-3,0\n", "line 3: the equation of 'x' is undefined"),
    ],
)
def test_a_bad_file_names_its_cause_and_place(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=rf"a\.csv: .*{message}"):
        batch_of(rig("-log(1 + x/2) + d"), tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": X, "d": X[1:]}, "as long as the others"),
        ({"x": X, "d": X * 1j}, "real numbers"),
        ({"x": X, "time": np.arange(50).astype("m8[ms]")}, "real numbers"),
        ({"x": X, "d": np.ma.masked_greater(X, 0)}, "no finite number in row 26"),
        ({"x": X, "dx": X, "x'": X}, "the same as an earlier one"),
        ({"x": X, "z": X}, "'z' is none of"),
        ({"x": [], "d": []}, "no rows"),
    ],
)
def test_bad_arrays_name_their_cause(columns, message):
    with pytest.raises(InputError, match=message):
        batch_of(rig(), columns)


def test_what_is_not_used_or_converted_is_told(tmp_path):
    (tmp_path / "a.csv").write_text("x (deg),d,operator\n0.1,0.02,Ann\n", encoding="utf-8")
    words = told(batch_of(rig(), tmp_path / "a.csv"))
    assert "'x' is in deg; units are not converted" in words
    assert "columns not used: operator" in words
