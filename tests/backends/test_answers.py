"""Solution files that are cut short, imprecise, for another SDP, or false."""

import json
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roac.backends.answers import read_solution
from roac.backends.emit import write_sdp
from roac.backends.formats.scripts import fingerprint
from roac.backends.solution import Status
from roac.backends.solve import solve
from roac.backends.stored import sdp_from_json, sdp_to_json
from roac.errors import InputError
from tests.backends.outside import run_csdp, run_script, run_sdpa
from tests.backends.problems import PROBLEMS, eigenvalue, mixed, untidy

ROUTES = {
    "csdp": ("sdpa", run_csdp),
    "sdpa": ("sdpa", run_sdpa),
    "script": ("picos", run_script),
}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3), st.lists
)


def answer_of(route, sdp, folder, **options):
    target, runner = ROUTES[route]
    write_sdp(sdp, target, folder / "export")
    return runner(folder / "export", **options), target


@pytest.fixture(params=ROUTES, scope="module")
def answer(request, tmp_path_factory):
    return answer_of(request.param, mixed(), tmp_path_factory.mktemp("answer"))


def test_truncated(answer, tmp_path):
    path, target = answer
    text = path.read_text()
    end = text.rindex("}") if "}" in text else len(text) - 1
    for length in [*range(0, end, 97), text.rfind("\n", 0, end - 50) + 1]:
        (tmp_path / "cut").write_text(text[:length])
        with pytest.raises(InputError, match="cut: the solution is truncated"):
            read_solution(tmp_path / "cut", mixed(), target)


def test_for_an_sdp_of_another_shape(answer):
    with pytest.raises(InputError, match="does not match"):
        read_solution(answer[0], eigenvalue(), answer[1])


def test_for_an_sdp_with_other_numbers(answer):
    path, target = answer
    with pytest.raises(InputError, match=r"violates the constraints|another export"):
        read_solution(path, replace(mixed(), rhs=mixed().rhs * 1.01), target)
    with pytest.raises(InputError, match="does not match"):
        read_solution(path, replace(mixed(), maximize=True), target)


@given(st.data())
def test_any_damage_gives_a_solution_or_a_message(answer, data):
    path, target = answer
    content = path.read_bytes()
    start = data.draw(st.integers(0, len(content)))
    patch = data.draw(st.binary(max_size=4) | st.sampled_from([b"nan", b"e999", b"}", b"\n", b"-"]))
    damaged = path.with_name("damaged")
    damaged.write_bytes(content[:start] + patch + content[start + data.draw(st.integers(0, 30)) :])
    with suppress(InputError):
        solution = read_solution(damaged, mixed(), target)
        assert not solution.usable or np.allclose(mixed().matrix @ solution.x, mixed().rhs, 1e-3)


def test_sdpas_default_digits_are_refused_with_the_remedy(tmp_path):
    path, _ = answer_of("sdpa", mixed(), tmp_path, digits="%+8.3e")
    with pytest.raises(InputError, match=r"imprecise.*only 4 digits.*%\+\.17e"):
        read_solution(path, mixed(), "sdpa")


@pytest.mark.parametrize("route", ROUTES)
def test_a_ray_is_verified(route, tmp_path):
    sdp = PROBLEMS["ray_in_the_cone"].sdp
    path, target = answer_of(route, sdp, tmp_path)
    assert read_solution(path, sdp, target).status is Status.UNBOUNDED


def test_unproved_infeasibility_is_a_failure(tmp_path):
    path, _ = answer_of("sdpa", PROBLEMS["negative_trace"].sdp, tmp_path)
    solution = read_solution(path, eigenvalue(), "sdpa")
    assert solution.status is Status.FAILED
    assert "proof of infeasibility does not hold" in solution.detail


def test_a_point_without_multipliers_is_only_feasible(tmp_path):
    content = {"format": 1, "status": "optimal", "x": solve(mixed()).x.tolist()}
    (tmp_path / "own.json").write_text(json.dumps(content))
    assert read_solution(tmp_path / "own.json", mixed(), "cbf").status is Status.INACCURATE


@pytest.mark.parametrize("name", PROBLEMS)
def test_json_holds_an_sdp_exactly(name):
    sdp = PROBLEMS[name].sdp
    copy = sdp_from_json(json.loads(json.dumps(sdp_to_json(sdp), allow_nan=False)))
    assert np.array_equal(copy.matrix.toarray(), sdp.matrix.toarray())
    assert (copy.blocks, fingerprint(copy)) == (sdp.blocks, fingerprint(sdp))


@given(st.sampled_from(list(sdp_to_json(mixed()))), JSON)
def test_damaged_json_gives_an_sdp_or_a_message(key, value):
    with suppress(InputError):
        sdp = sdp_from_json(sdp_to_json(untidy(mixed())) | {key: value})
        sdp.matrix.check_format()
        assert sdp.matrix.shape == (len(sdp.rhs), len(sdp.objective))
