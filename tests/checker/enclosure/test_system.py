"""The polynomial system holds the true velocity, and what must be proved of it is complete."""

import numpy as np
import pytest
import sympy

from roac.checker.balls import rational
from roac.checker.certificate import Certificate
from roac.checker.enclosure.atoms import ARGUMENT, find_atoms
from roac.checker.enclosure.equilibrium import enclose_equilibrium
from roac.checker.enclosure.system import enclose_system
from roac.checker.pieces import closed_forms, derive
from roac.dsl.parser import parse_expression
from roac.dsl.symbolic import to_sympy
from tests.checker.certificates import content, result, written


def enclosure_of(edited):
    certificate = Certificate.from_json(edited)
    model, piece = certificate.model.system(), certificate.pieces[0]
    equilibrium = enclose_equilibrium(model, certificate.equilibrium)
    closed = closed_forms(model, certificate.equilibrium)
    enclosure = enclose_system(model, equilibrium, piece.setting, certificate.priors, closed)
    return model, piece, enclosure


def obligations_of(edited):
    model, piece, enclosure = enclosure_of(edited)
    entry = parse_expression(edited["region"][0], model.state_names)
    return {o.name: o for o in derive(model, enclosure, piece, entry)}


def at(polynomial, point):
    return float(polynomial.centre(*(rational(float(x)) for x in point)))


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("sin(x) + y*sin(x)", 1),
        ("sin(x - y)*cos(x - y)*x", 1),
        ("sin(x - y)*cos(x + y)", 2),
        ("exp(sin(x) + x)^2", 1),
        ("exp(sin(x) + y)", 2),
        ("sqrt(x^2 + y^2) + pi*x/sqrt(2)", 1),
        ("x/(1 + y*tanh(x*y))", 2),
    ],
)
def test_atoms_put_back_give_the_equation(text, count):
    rate = parse_expression(text, ["x", "y"])
    [reduced], atoms = find_atoms([rate])
    values = {"x": sympy.Float(0.3), "y": sympy.Float(-0.7)}
    for atom in atoms:
        argument = {ARGUMENT.name: to_sympy(atom.reduced, values)}
        values[atom.name] = to_sympy(atom.function, argument)
    assert len(atoms) == count
    assert float(to_sympy(reduced, values)) == pytest.approx(float(to_sympy(rate, values)))


@pytest.mark.parametrize("name", ["inside", "nested"])
def test_a_reduced_field_holds_the_true_velocity(name):
    model, piece, enclosure = enclosure_of(content(name))
    states, field = len(model.states), enclosure.system.field
    free = [*model.state_names, *(parameter.name for parameter in model.uncertain)]
    axes = np.array(piece.setting.axes, dtype=float) * float(piece.setting.pace)
    box, random = piece.setting.reduction, np.random.default_rng(0)
    for point in random.uniform(-1, 1, (40, field[0].ring.size)):
        point[:states] = random.uniform(*np.array([box.low, box.high], dtype=float))
        values = {name: sympy.Float(at(enclosure.values[name], point)) for name in free}
        truth = np.linalg.solve(axes, [float(to_sympy(s.rate, values)) for s in model.states])
        ends = [[at(f, [*point[:-states], *[sign] * states]) for f in field] for sign in (-1, 1)]
        assert (np.min(ends, axis=0) - 1e-8 <= truth).all()
        assert (truth <= np.max(ends, axis=0) + 1e-8).all()


@pytest.mark.parametrize("name", ["cusp", "pole", "irrational", "sine", "tilted"])
def test_some_signs_give_the_true_velocity(name):
    model, piece, enclosure = enclosure_of(content(name))
    states, field = len(model.states), enclosure.system.field
    _, atoms = find_atoms([state.rate for state in model.states])
    free = [*model.state_names, *(parameter.name for parameter in model.uncertain)]
    axes = np.array(piece.setting.axes, dtype=float) * float(piece.setting.pace)
    random, tried = np.random.default_rng(0), 0
    for point in random.uniform(-1, 1, (25, field[0].ring.size)):
        values = {name: at(enclosure.values[name], point) for name in free}
        if not result(name).contains([[values[state] for state in model.state_names]])[0]:
            continue
        values = {name: sympy.Float(value) for name, value in values.items()}
        for k, atom in enumerate(atoms, len(free)):
            point[k] = 0
            middle = at(enclosure.values[atom.name], point)
            point[k] = 1
            width = at(enclosure.values[atom.name], point) - middle
            gap = float(to_sympy(atom.term, values)) - middle
            assert abs(gap) <= abs(width) + 1e-13
            point[k] = np.clip(gap / width, -1, 1) if width else 0
        truth = [float(to_sympy(state.rate, values)) for state in model.states]
        assert axes @ [at(field[k], point) for k in range(states)] == pytest.approx(truth, abs=1e-6)
        tried += 1
    assert tried >= 3


def test_faces_are_placed_and_oriented_under_tilted_axes():
    source = "state x in [-1, 2]; state y; x' = y; y' = -x"
    _, _, enclosure = enclosure_of(written(source, states=2, axes=[["1", "-2"], ["3", "1"]]))
    for face, bound, sign in zip(enclosure.system.faces, (-1, 2), (-1, 1), strict=True):
        point = [0.5, 0.5]
        point[face.variable] = at(face.value, point)
        assert at(enclosure.values["x"], point) == bound
        assert at(face.outflow, point) * sign * at(enclosure.values["y"], point) > 0


def test_only_a_parameter_that_enters_affinely_goes_to_its_corners():
    source = "state x; param p in [-1, 1]; param q in [1, 2]; x' = (0.5 - p^2)*q*x"
    edited = written(source, corners=[0, 1, 2, 2, 99, -1])
    edited["pieces"][0]["lyapunov"] = [{"monomial": [2, 0, 0], "coefficient": "1"}]
    found = obligations_of(edited)
    assert list(found) == ["V is positive", "V decreases at corner -", "V decreases at corner +"]
    assert set(found["V decreases at corner +"].nonnegative) == {"region", "limit 1"}


def test_a_region_that_is_not_quite_a_level_set_needs_invariance():
    edited = written("state x; x' = -x", region="1 - x^2 + 1e-99*x")
    edited["pieces"][0]["lyapunov"] = [{"monomial": [2], "coefficient": "1"}]
    assert set(obligations_of(edited)["invariance"].zero) == {"region"}


def test_a_cover_is_not_assumed_in_its_own_proof():
    edited = written("state x; x' = -x")
    edited["pieces"][0]["covers"] = [[{"monomial": [0], "coefficient": "-1"}]] * 2
    found = obligations_of(edited)
    assert set(found["cover 1"].nonnegative) == set(found["cover 2"].nonnegative) == {"region"}


def test_an_error_that_does_not_vanish_stays_in_the_field():
    bound = {"low": "-1", "high": "1", "order": 0, "coefficients": [], "error": "2"}
    edited = written("state x in [-2, 2]; x' = -x + sin(x)/2", approximations=[bound])
    system = enclosure_of(edited)[2].system
    assert at(system.field[0], [0, 1]) == 1
    assert set(system.forbidden) == {"above interval #0", "below interval #0"}
