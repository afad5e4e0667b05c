"""Real certificates, each made once, and ways to edit them."""

import json
from functools import cache
from pathlib import Path

import numpy as np

import roac
from roac.checker.certificate import Certificate
from roac.checker.check import check

TESTS = Path(__file__).parents[1]
ROUND = "lyapunov { V = x^2 }"
DISC = "lyapunov { V = x^2 + y^2 }"
LOW = "chebyshev { degree = 2 }"
MODELS = {
    "cubic": f"state x; x' = -x + x^3; {ROUND}",
    "bounded": f"state x in [-0.5, 2]; x' = -x; {ROUND}",
    "avoid": f"state x; state y; x' = -x; y' = -y; avoid (x - 2)^2 + y^2 <= 1; {DISC}",
    "uncertain": f"state x; param p in [1, 4]; x' = -x + p*x^3; {ROUND}",
    "inside": f"state x in [-1, 1]; param p in [1, 1.2]; x' = -sin(p*x); {LOW}; {ROUND}",
    "kink": f"state x in [-2, 2]; x' = -x + x*abs(x); {ROUND}",
    "sector": f"state x in [-2, 2]; x' = -x + abs(x)/2 + x^3/2; {ROUND}",
    "cusp": f"state x in [-2, 2]; x' = -x + x*sqrt(abs(x)); {ROUND}",
    "pole": f"state x in [-2, 2]; x' = -2*x + tan(x); {ROUND}",
    "divisor": f"state x in [-2, 2]; x' = -x/(1 - x) - x/(x - 3); {ROUND}",
    "nested": f"state x in [-0.5, 0.5]; state y in [-0.5, 0.5]; {LOW}; {DISC}\n"
    "x' = -x + sin(y + tanh(x))/4; y' = -y",
    "irrational": "state x in [0, 4]; x' = (cos(x) - x)*(2 - x); equilibrium x = 0.7\n"
    "lyapunov { degree = 2 }",
    "sine": "state x in [-9, 9]; x' = -sin(x); equilibrium x = 2*pi; lyapunov { V = (x - 2*pi)^2 }",
    "tilted": "state x in [-1, 1]; state y in [-1, 1]; x' = y; y' = -x - y/2 + x^3/4\n"
    "lyapunov { degree = 2 }; barrier { degree = 2 }",
    "learned": "state x in [-2, 2]; x' = -x + x^3 + d\n"
    "unknown d(x) { kernel = rbf(variance = 1, lengthscale = 2); noise = 0.01; norm_bound = 1 }\n"
    + ROUND,
}


def measurements():
    """Of the learned model's term, 0.4 t exp(-t^2 / 2) with t = x / 2, whose norm is 0.4."""
    x = np.linspace(-1.2, 1.2, 200)
    noise = np.random.default_rng(0).normal(0, 0.01, x.size)
    return {"x": x, "d": 0.2 * x * np.exp(-(x**2) / 8) + noise}


@cache
def result(name):
    model = roac.parse(MODELS[name]) if name in MODELS else TESTS / "cases" / f"{name}.roa"
    found = roac.certify(model, data=measurements() if name == "learned" else ())
    assert found.status == "certified", found.reason
    return found


@cache
def _text(name):
    return json.dumps(result(name)._run.certificate.to_json())


def content(name):
    """A fresh copy of the certificate's JSON."""
    return json.loads(_text(name))


def with_source(name, old, new):
    edited = content(name)
    assert old in edited["model"]["source"]
    edited["model"]["source"] = edited["model"]["source"].replace(old, new)
    return edited


def verdict(edited, expected=None):
    return check(Certificate.from_json(edited), expected).status


def written(source, region="1 - x^2", states=1, **setting):
    """A certificate with no proofs, for what the checker does before it reads them."""
    axes = [[str(int(i == j)) for j in range(states)] for i in range(states)]
    return {
        "format": 1,
        "model": {"name": "model.roa", "source": source, "overrides": {}},
        "equilibrium": [{"value": "0", "exact": True} for _ in range(states)],
        "priors": {},
        "region": [region],
        "pieces": [{"setting": {"axes": axes, "pace": "1", **setting}, "lyapunov": []}],
    }
