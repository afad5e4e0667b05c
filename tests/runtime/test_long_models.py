"""Models whose `let`s could never be written out get an answer from every command."""

import numpy as np
import pytest

import roac
from benchmarks.sectors import by_sectors
from roac.checker.certificate import Rejected
from roac.checker.check import check
from roac.checker.effort import allowance
from roac.checker.enclosure.form import PolynomialForm
from roac.cli.app import run as command
from roac.dsl.parser import parse
from roac.simulation.dynamics import Dynamics
from roac.simulation.fates import fates
from tests.checker.forging import by_boxes
from tests.runtime.test_awkward import core


def chain(link, rest, length=200, first="x"):
    lets = "".join(f"let a{k + 1} = {link.replace('@', f'a{k}')}\n" for k in range(length))
    return f"state x in [-2, 2]\nlet a0 = {first}\n{lets}let a = a{length}\n{rest}"


# The chain is x/(1 + x/4), so that x' = -a + x^2 is at rest at 0 and at sqrt(8) - 2.
SHRINKING = "@/(1 + @/800)", "x' = -a + x^2"


def test_a_chain_is_simulated():
    starts = np.array([[-1.9], [0.82], [0.84]])
    found = fates(Dynamics(parse(chain(*SHRINKING))), np.zeros(1), starts)
    assert found.good.tolist() == [True, True, False]


def test_a_chain_is_subdivided():
    assert check(by_boxes(chain(*SHRINKING), "0.01 - x^2", "0.82^2 - x^2"))
    with pytest.raises(Rejected, match="lead inwards"):
        check(by_boxes(chain(*SHRINKING), "0.01 - x^2", "0.83^2 - x^2"))


@pytest.mark.parametrize("link", ["@/2 + @/2", pytest.param("@ - @*@/800", marks=pytest.mark.slow)])
def test_a_chain_of_one_state_is_certified(link):
    result = roac.certify(roac.parse(chain(link, "x' = -a")), jobs=1)
    assert result.volume > 3.5
    assert roac.check(result)


def test_a_chain_that_algebra_cannot_take_has_a_core_from_sectors():
    text = chain("@ - @*@/800", "state y in [-2, 2]; x' = -a; y' = -y", 60, "x + x*y/9")
    assert by_sectors(text, is_rough=True).outcome.volume > 10
    with pytest.raises(Rejected, match="degree above 200"):
        core(text)


def test_a_chain_is_explained(tmp_path, capsys):
    (file := tmp_path / "chain.roa").write_text(chain("@/2 + @/2", "x' = -a"))
    assert command(["explain", str(file)]) == 0
    assert "too long to split" in capsys.readouterr().out


def test_divisors_with_huge_powers_are_not_cleared():
    model = parse(chain("@^50", "x' = -x*a - x", 12, "1/(1 + x^2)"))
    with allowance():
        assert not PolynomialForm(model, (), cleared=True).divisors
