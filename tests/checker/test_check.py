"""True certificates are accepted, and edits that make the claim false never are."""

import re
from fractions import Fraction

import numpy as np
import pytest

import roac
from roac.checker.certificate import Certificate, Rejected
from roac.checker.check import check
from roac.dsl.parser import parse
from tests.checker.certificates import MODELS, TESTS, content, result, verdict, with_source

NAMES = [*MODELS, "vanderpol_level", "flat_origin"]


@pytest.mark.parametrize("name", NAMES)
def test_a_certificate_needs_every_one_of_its_proofs(name):
    assert verdict(content(name)) == "certified"
    for obligation in content(name)["pieces"][0]["proofs"]:
        edited = content(name)
        del edited["pieces"][0]["proofs"][obligation]
        with pytest.raises(Rejected, match=re.escape(f"'{obligation}' is not proved")):
            verdict(edited)


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("cubic", [0.9], [1]),
        ("bounded", [-0.45], [-0.501]),
        ("avoid", [0.9, 0], [1, 0]),
        ("uncertain", [0.45], [0.5]),
        ("inside", [0.1], [1.01]),
        ("kink", [0.5], [1]),
        ("sector", [0.5], [1]),
        ("cusp", [0.3], [1]),
        ("pole", [1.1], [1.1656]),
        ("divisor", [0.9], [1.0]),
        ("irrational", [1.2], [2]),
        ("sine", [5], [np.pi]),
        ("learned", [0.6], [0.906]),
    ],
)
def test_regions_stop_short_of_the_known_edge(name, inside, outside):
    assert result(name).contains([inside, outside]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("cubic", "x^3", "1.01*x^3"),
        ("cubic", "-x +", "1e-300 - x +"),
        ("cubic", "-x +", "1e-300*x^41 + x^43 - x +"),
        ("cubic", "state x", "state x; avoid x >= 0.5"),
        ("cubic", "state x", "state x in [0.1, 2]; equilibrium x = 1"),
        ("bounded", "-x", "x"),
        ("bounded", "-x", "0*x"),
        ("avoid", "<= 1", "<= 1.1"),
        ("avoid", "<= 1", ">= 1"),
        ("avoid", "state x;", "state x in [-3, 3]; avoid y >= 0.5;"),
        ("uncertain", "[1, 4]", "[1, 4.1]"),
        ("uncertain", "p*x^3", "(9 - (2*p - 5)^2)*x^3"),
        ("inside", "[1, 1.2]", "[-0.1, 1.2]"),
        ("inside", "[1, 1.2]", "[1, 4]"),
        ("kink", "abs(x)", "abs(2*x)"),
        ("sector", "abs(x)/2", "abs(x)"),
        ("cusp", "sqrt(abs(x))", "sqrt(x)"),
        ("divisor", "1 - x", "0.2 - x"),
        ("nested", "tanh(x)", "tanh(9*x)"),
        ("irrational", "(2 - x)", "(1.1 - x)"),
        ("irrational", "cos(x) - x", "cos(x) - x + 1e-20"),
        ("sine", "-sin(x)", "-sin(x)*(1 - 2*exp(-1e8*(x - 7)^2))"),
        ("tilted", "state x in [-1, 1]", "state x in [-0.1, 1]"),
        ("tilted", "state y in [-1, 1]", "state y in [-1, 0.1]"),
        ("tilted", "- y/2", "+ 0*y"),
        ("learned", "+ d", "+ 9*d"),
        ("learned", "noise = 0.01", "noise = 1"),
        ("learned", "norm_bound = 1", "norm_bound = 1e6"),
        ("learned", "; norm_bound = 1", ""),
        ("learned", "rbf", "matern"),
        ("learned", "lyapunov", "learn { confidence = 1 - 1e-900 }; lyapunov"),
        ("flat_origin", "U - 1", "U - 0.9"),
    ],
)
def test_a_model_for_which_the_claim_is_false_is_rejected(name, old, new):
    with pytest.raises(Rejected):
        verdict(with_source(name, old, new))


def test_an_override_is_part_of_the_model():
    edited = content("vanderpol_level")
    edited["model"]["overrides"] = {"mu": "-1"}
    with pytest.raises(Rejected, match="V decreases"):
        verdict(edited)


@pytest.mark.parametrize(
    "region",
    ["1 - x^2", "1", "0", "-1", "x^2 - 1", "({})*(9 - x^2)*(16 - x^2)", "{} + 1e-99*x^4", "cos(x)"],
)
@pytest.mark.parametrize("as_extra_entry", [False, True])
def test_a_false_or_empty_region_is_rejected(region, as_extra_entry):
    edited = content("cubic")
    kept = edited["region"] * as_extra_entry
    edited["region"] = [*kept, region.format(edited["region"][0])]
    edited["pieces"] *= len(edited["region"])
    with pytest.raises(Rejected):
        verdict(edited)


def test_a_certificate_needs_a_region():
    with pytest.raises(Rejected, match="a region"):
        verdict(content("cubic") | {"region": [], "pieces": []})


def test_running_time_backwards_proves_nothing():
    edited = with_source("cubic", "-x + x^3", "x - x^3")
    setting = edited["pieces"][0]["setting"]
    setting["pace"] = "-" + setting["pace"]
    with pytest.raises(Rejected, match="pace"):
        verdict(edited)


def test_a_false_cover_is_rejected():
    edited = content("cubic")
    piece = edited["pieces"][0]
    piece["covers"] = [[{"monomial": [0], "coefficient": "-1"}]]
    piece["proofs"]["cover 1"] = piece["proofs"]["V is positive"]
    with pytest.raises(Rejected, match="cover 1"):
        verdict(edited)


@pytest.mark.parametrize("name", ["cusp", "pole", "nested", "irrational"])
@pytest.mark.parametrize("factor", [Fraction(1, 100), 0, -1])
def test_a_false_remainder_bound_is_rejected(name, factor):
    edited = content(name)
    claim = edited["pieces"][0]["setting"]["approximations"][-1]
    claim["error"] = str(Fraction(claim["error"]) * factor)
    with pytest.raises(Rejected, match="error bound fails"):
        verdict(edited)


@pytest.mark.parametrize(
    ("name", "value", "exact"),
    [("cubic", "1", True), ("cubic", "1e-99", True), ("irrational", "0.739085", False)],
)
def test_another_equilibrium_is_rejected(name, value, exact):
    with pytest.raises(Rejected, match="equilibrium"):
        verdict(content(name) | {"equilibrium": [{"value": value, "exact": exact}]})


@pytest.mark.parametrize("guess", ["0", "pi"])
def test_a_true_proof_about_another_equilibrium_is_rejected(guess):
    with pytest.raises(Rejected, match="another equilibrium"):
        verdict(with_source("sine", "equilibrium x = 2*pi", f"equilibrium x = {guess}"))


def scaled(terms, factor):
    return [term | {"coefficient": str(Fraction(term["coefficient"]) * factor)} for term in terms]


@pytest.mark.parametrize(
    "change",
    [
        lambda claim: {"bound": scaled(claim["bound"], Fraction(1, 4))},
        lambda claim: {"mean": scaled(claim["mean"], Fraction(1, 2))},
        lambda claim: {"domain": scaled(claim["domain"], -1)},
        lambda claim: {"unit": str(Fraction(claim["unit"]) / 2)},
        lambda claim: {"shares": ["1", "1", "1"]},
        lambda claim: {"shares": ["1", "1", "-1"]},
        lambda claim: {"taylor_degree": 1},
        lambda claim: {"statistics": claim["statistics"] | {"tail": 1.0}},
        lambda claim: {"statistics": claim["statistics"] | {"centre": [0.1]}},
    ],
)
def test_an_envelope_that_the_statistics_do_not_give_is_rejected(change):
    edited = content("learned")
    claim = edited["pieces"][0]["setting"]["learned"]["d"]
    claim |= change(claim)
    with pytest.raises(Rejected):
        verdict(edited)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("cubic", "x^3", "x^5"),
        ("bounded", "-0.5", "-0.6"),
        ("avoid", "<= 1", "<= 0.5"),
        ("uncertain", "[1, 4]", "[2, 4]"),
        ("irrational", "x = 0.7", "x = 2.1"),
        ("learned", "norm_bound = 1", "norm_bound = 2"),
        ("learned", "lyapunov", "learn { confidence = 0.99 }; lyapunov"),
    ],
)
def test_a_certificate_for_another_model_is_rejected(name, old, new):
    with pytest.raises(Rejected, match="another model"):
        verdict(content(name), parse(MODELS[name].replace(old, new)))


def test_layout_and_search_settings_do_not_make_another_model():
    model = parse("# The same.\nlet f = x^3\nstate x\nx' = -x + f\nlyapunov { degree = 6 }")
    assert verdict(content("cubic"), model) == "certified"


@pytest.mark.parametrize(("name", "probability"), [("atoms", 1), ("learned", 0.95)])
def test_certificates_of_format_1_still_check(name, probability):
    path = TESTS / "fixtures" / "format1" / f"certificate_{name}.json"
    assert check(Certificate.read(path)).status == "certified"
    assert roac.check(path).probability == probability
