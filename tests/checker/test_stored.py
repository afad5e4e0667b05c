"""Stored certificates open and verify, and none is taken for a plant that it does not fit."""

import json

import pytest

import roac
from tests.checker.certificates import TESTS

# What each one proves, and an edit of its model that makes that false.
STORED = {
    "layer": ({"time": "continuous", "equilibrium": (0,)}, "2*x", "2*x + x^9/50"),
    "map": ({"time": "discrete", "equilibrium": (0,)}, "x >= 0.6", "x >= 0.55"),
    "kink": ({"level": 0.99998}, "-1, 1", "-1, 0.9"),
    "settling": ({"settling_bounds": {"x": (-0.1005, 0.1005)}}, "0.1]", "0.101]"),
    "ellipsoids": ({"settling_bounds": {"x": (-0.131, 0.131)}}, "0.1]", "0.14]"),
    "shape": ({"shape_level": 3.999927}, "4*x^2", "3.9*x^2"),
    "global": ({"is_global": True}, "- x^3", "- x^3 + 1e-20*x^5"),
    "sealed": ({"equilibrium": (0,), "settling_set": None}, "x' = -x*(1 - x)", "x+ = -x/2"),
    "sectors": ({"equilibrium": (0, 0)}, "-1, 1)", "-0.9, 0.9)"),
    "moving": ({"equilibrium_bounds": {"x": (0.202, 0.31)}}, "0.3]", "0.32]"),
    "squared": ({"equilibrium": (0,)}, "2 - max(1, sqrt(x^2))", "2 - max(1, 3*sqrt(x^2))"),
    "relaxed": ({"equilibrium": (0,)}, "max(x, 2*x), 3*x", "max(x, 2*x), -3*x"),
}


def path_of(name):
    [path] = (TESTS / "fixtures").glob(f"format[23]/certificate_{name}.json")
    return path


@pytest.mark.parametrize("name", STORED)
def test_a_stored_certificate_verifies(name):
    verdict, expected = roac.check(path_of(name)), STORED[name][0]
    assert verdict.status == "certified"
    assert {key: getattr(verdict, key) for key in expected} == expected


@pytest.mark.parametrize("name", STORED)
def test_it_is_invalid_for_a_model_of_which_it_is_false(name, tmp_path):
    content, (_, old, new) = json.loads(path_of(name).read_text()), STORED[name]
    content["model"]["source"] = content["model"]["source"].replace(old, new)
    (tmp_path / "certificate.json").write_text(json.dumps(content))
    assert roac.check(tmp_path).status == "invalid"
