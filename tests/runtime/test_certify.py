"""Regions against basins that are known in closed form."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import roac
from benchmarks.chain import chain
from roac.dsl.model.numeric import evaluate
from roac.dsl.parser import parse_expression
from roac.search import engine, keeper, prover

CASES = Path(__file__).parent.parent / "cases"
OSCILLATOR = "x' = -y; y' = x + (x^2 - 1)*y\n"
QUADRATIC = "lyapunov { V = 1.5*x^2 - x*y + y^2 }"


def certified(text, **options):
    result = roac.certify(roac.parse(text), **options)
    assert result.status == "certified", result.reason
    return result


@pytest.mark.parametrize(
    ("name", "least", "limit"),
    [
        ("shifted_cubic", 0.999, 1),
        ("parrilo", 7.104, 7.11149),
        ("flat_origin", 0.0495, 0.05),
        ("vanderpol_level", 2.30416, 2.304479),
        ("vanderpol_milli", 2.302e-6, 2.304479e-6),
        ("coupled_oscillators", 2.294, 2.29672),
        ("exp_cos", 0.3207, 0.321075),
        ("log_cos", 0.2734, 0.273708),
        ("paper3_level", 0.297, 0.29977),
        ("narrow_bump", 0.4, 0.48986),
    ],
)
def test_the_level_is_just_below_the_true_limit(name, least, limit):
    assert least <= roac.certify(CASES / f"{name}.roa").level < limit


@pytest.mark.parametrize(
    ("text", "limit", "share"),
    [
        ("state x in [-3, 3]; x' = tan(x) - 2*x; lyapunov { V = x^2 }", 1.16556119**2, 0.999),
        ("state x in [-2, 2]; x' = -x + 0.5*abs(x) + x^3; lyapunov { V = x^2 }", 0.5, 0.97),
        ("state x in [-4, 4]; x' = -sin(x)^3; lyapunov { V = x^2 }", np.pi**2, 0.6),
        ("state x in [-3, 3]; x' = abs(x - 0.2)/2 - 0.1 - x; lyapunov { V = x^2 }", 9, 0.999),
        ("state x; x' = x^5 - x^3; lyapunov { V = x^2 }", 1, 0.999),
        ("state x; x' = 2 - x^2; equilibrium x = 1; lyapunov { V = (x - sqrt(2))^2 }", 8, 0.999),
        ("state x; param b in [1, 4]; x' = b*x^3 - x; lyapunov { V = x^2 }", 0.25, 0.999),
        ("state x, y; x' = -x; y' = -y; avoid x + y >= 1; lyapunov { V = x^2 + y^2 }", 0.5, 0.999),
        ("state x in [-1, 5]; x' = -x; lyapunov { V = x^2 + 7 }", 8, 0.999),
        ("state x, y; x' = y^2 - x; y' = x^2 - y; lyapunov { V = x^4 + y^4 }", 2, 0.999),
    ],
)
def test_levels_with_closed_forms(text, limit, share):
    assert share * limit < certified(text).level < limit


@pytest.mark.parametrize("seed", range(8))
def test_a_known_basin_is_nearly_filled_and_never_exceeded(seed):
    """z' = -z + (z'Bz) z attracts exactly z'Bz < 1; here z = M (x - c), in a random time unit."""
    random, size = np.random.default_rng(seed), 2 + seed % 2
    root = random.normal(size=(size, size)) + 2 * np.eye(size)
    units = 10.0 ** random.integers(-3, 4, size)
    form = np.round(root.T @ root, 2) / np.outer(units, units)
    centre = np.round(random.normal(size=size), 1) * units
    offsets = [f"(x{k} - {c:.10g})" for k, c in enumerate(centre)]
    quadratic = " + ".join(
        f"{form[i, j]:.10g}*{a}*{b}" for i, a in enumerate(offsets) for j, b in enumerate(offsets)
    )
    pace = 10.0 ** random.integers(-2, 3)
    lines = [f"state x{k}; x{k}' = {pace}*({quadratic} - 1)*{z}" for k, z in enumerate(offsets)]
    lines += ["equilibrium " + ", ".join(f"x{k} = {c:.10g}" for k, c in enumerate(centre))]
    result = certified("\n".join([*lines, f"lyapunov {{ degree = {4 if size == 2 else 2} }}"]))
    rays = random.normal(size=(4000, size)) * units
    edge = rays / np.sqrt(((rays @ form) * rays).sum(axis=1, keepdims=True))
    assert not any(result.contains(centre + factor * edge).any() for factor in (1, 1.01, 1.5, 4))
    assert result.contains(centre + 0.97 * edge).all()


def test_the_region_does_not_depend_on_units_or_on_the_scale_of_v():
    plain = certified("state x, y\n" + OSCILLATOR + "lyapunov { degree = 4 }")
    odd = certified(
        "state x, y; x' = -1e9*y; y' = 1e-3*x + 1000*(1e-6*x^2 - 1)*y; lyapunov { degree = 4 }"
    )
    assert odd.volume == pytest.approx(plain.volume, rel=2e-3)
    levels = [
        certified(
            "state x, y\n" + OSCILLATOR + f"lyapunov {{ V = {k}*(1.5*x^2 - x*y + y^2) }}"
        ).level
        / k
        for k in (1e-9, 1e9)
    ]
    assert levels[0] == pytest.approx(levels[1], rel=1e-6)


def test_a_sliver_gets_the_region_that_it_has_in_good_coordinates():
    """Van der Pol's oscillator in x and x + y/50, which leaves a fiftieth of each area."""
    result = certified(
        "state x, b; let y = 50*(b - x); x' = -y; b' = -y + (x + (x^2 - 1)*y)/50\n"
        "lyapunov { degree = 4 }"
    )
    assert 50 * result.volume == pytest.approx(11.716, rel=2e-3)


def test_a_v_that_stalls_near_rest_gets_a_level_even_with_no_bounds():
    """V's rate is zero wherever y is. The basin's edge is a cycle that attracts in reverse."""
    result = certified("state x, y; x' = y; y' = -x - y + y^3; lyapunov { V = x^2 + y^2 }")
    cycle = solve_ivp(
        lambda _, s: [-s[1], s[0] + s[1] - s[1] ** 3],
        (0, 60),
        [1, 0],
        rtol=1e-10,
        t_eval=np.linspace(50, 60, 3000),
    )
    assert 0.9 < result.level / (cycle.y**2).sum(axis=0).min() < 1


def test_the_search_fills_van_der_pols_limit_cycle_and_stays_inside_it():
    result = certified("state x in [-2.5, 2.5]; state y in [-3.5, 3.5]\n" + OSCILLATOR)
    backwards = solve_ivp(
        lambda _, s: [s[1], (1 - s[0] ** 2) * s[1] - s[0]],
        (0, 60),
        [2, 0],
        rtol=1e-10,
        atol=1e-12,
        t_eval=np.linspace(50, 60, 3000),
    )
    assert not result.contains(backwards.y.T).any()
    assert 0.99 * 13.722 < result.volume < 13.722


@pytest.mark.parametrize(
    ("equations", "least"),
    [
        ("x' = -x^3 - x*y^2; y' = -y - x^2*y", 15.9),
        ("x' = -(x + y)^3 - (x - y); y' = -(x + y)^3 + (x - y)", 15.9),
        ("x' = -y - x^3 + x^5; y' = x - y^3", 3),
        ("x' = sin(x) - x; y' = -y", 15),
    ],
)
def test_singular_jacobians(equations, least):
    assert (
        least
        < certified(f"state x, y in [-2, 2]; {equations}; lyapunov {{ degree = 2 }}").volume
        <= 16.001
    )


def test_the_region_reaches_bounds_only_where_the_flow_points_inwards():
    result = certified("state x, y in [-1, 1]; x' = -x + 3*y; y' = -y; lyapunov { degree = 4 }")
    assert result.contains([[0.0, 0.85], [0.999, -0.5], [0.99, 0.9]]).tolist() == [
        True,
        True,
        False,
    ]


def test_a_barrier_holds_the_level_set_and_more():
    result = certified(
        "state x, y in [-4, 4]; x' = -x + x*y^2; y' = -y\n"
        "lyapunov { V = x^2 + y^2 }; barrier { degree = 2 }"
    )
    angles = np.linspace(0, 2 * np.pi, 100)
    assert result.level == pytest.approx(4, rel=1e-3)
    assert result.contains(1.97 * np.column_stack([np.cos(angles), np.sin(angles)])).all()
    assert result.volume > 1.1 * result.level_set_volume


@pytest.mark.parametrize("solver", ["clarabel", "qics", "cvxopt", "csdp", "sdpa"])
def test_each_solver_drives_a_whole_search_to_the_same_region(solver):
    if solver in ("csdp", "sdpa") and not shutil.which(solver):
        pytest.skip(f"{solver} is not installed")
    result = certified("state x, y\n" + OSCILLATOR + "lyapunov { degree = 4 }", solver=solver)
    assert result.volume == pytest.approx(11.716, rel=1e-3)
    assert roac.certify(CASES / "exp_cos.roa", solver=solver).level > 0.3207


def test_a_rational_field_is_proved_without_approximation():
    text = "state x in [-5, 5]; x' = x*(x^2 - 4)/(1 + x^2); lyapunov { V = x^2 }"
    assert 3.999 < certified(text).level < 4


@pytest.mark.parametrize(
    ("rate", "least"), [("-x + y*exp(x*cos(y))", 0.85), ("-sin(x)*cos(y)", 2.3), ("-sin(p*x)", 3.9)]
)
def test_products_nestings_and_parameters_inside_functions(rate, least):
    head = "state x, y in [-2, 2]; param p in [0.8, 1.2]; y' = -y; lyapunov { V = x^2 + y^2 }"
    level = certified(f"{head}; x' = {rate}").level
    x, y = np.random.default_rng(0).uniform(-2, 2, (2, 100_000))
    velocity = evaluate(parse_expression(rate, ["x", "y", "p"]), {"x": x, "y": y, "p": 1.2})
    assert least < level < (x * x + y * y)[x * velocity - y * y >= 0].min(initial=4)


def test_a_shape_may_be_centred_beside_the_equilibrium_but_must_be_bounded():
    system = "state x, y; x' = (x - 0.1)^3 - (x - 0.1); y' = -y; lyapunov { degree = 2; shape = "
    assert 0.8 < certified(system + "x^2 + y^2 }").shape_level < 0.81
    with pytest.raises(roac.InputError, match="must grow in every direction"):
        roac.certify(roac.parse(system + "x^2 }"))


def test_the_shape_is_what_grows():
    result = certified(
        "state x, y; x' = x^3 - x; y' = -y; lyapunov { degree = 2; shape = x^2 + (y/5)^2 }"
    )
    assert 0.99 < result.shape_level < 1


@pytest.mark.parametrize(
    "equations", ["x' = y; y' = -x - y", "x' = -x^3; y' = -y", "x' = x^3 - x; y' = -y"]
)
def test_an_unbounded_basin_ends_the_search(equations):
    result = certified(f"state x, y; {equations}; lyapunov {{ degree = 2 }}")
    assert result.contains([0.5, 100.0]) and np.isfinite(result.volume)


def test_a_long_chain_is_split_into_small_blocks(tmp_path):
    result = certified(chain(7))
    result.save(tmp_path)
    assert roac.check(tmp_path / "certificate.json")
    assert result.contains(np.tile([0.2, 0.1], 7)) and not result.contains(3 * np.eye(14)).any()


def test_what_cannot_fit_in_memory_is_refused_naming_the_degree():
    text = "\n".join(f"state x{k}; x{k}' = -x{k} + x{(k + 1) % 12}^2" for k in range(12))
    with pytest.raises(roac.InputError, match="lower the degree in `lyapunov` from 12"):
        roac.certify(roac.parse(text + "\nlyapunov { degree = 12 }"))


@pytest.mark.parametrize("stop", [KeyboardInterrupt, engine.OutOfTime])
def test_a_stopped_search_returns_the_best_region_proved_so_far(monkeypatch, stop):
    noted, note = [], keeper.Keeper.note

    def stop_at_the_fifth(self, found):
        note(self, found)
        noted.append(found.merit)
        if len(noted) == 5:
            raise stop

    monkeypatch.setattr(keeper.Keeper, "note", stop_at_the_fifth)
    result = certified("state x, y\n" + OSCILLATOR + "lyapunov { degree = 8 }")
    assert result.stopped
    assert result.volume == pytest.approx(np.exp(max(noted)), rel=1e-3)


def test_nothing_is_certified_if_the_checker_refuses(monkeypatch):
    def refuse(*_):
        raise prover.Rejected("refused")

    monkeypatch.setattr("roac.search.problem.check", refuse)
    for block in (QUADRATIC, "lyapunov { degree = 2 }"):
        result = roac.certify(roac.parse("state x, y\n" + OSCILLATOR + block))
        assert (result.status, result.region) == ("undecided", ())
