"""Every option reaches the command line, the Python API and a saved sweep."""

import inspect
from dataclasses import fields

import pytest
import typer

import roac
from roac.cli.app import app
from roac.runtime.options import DEFAULTS, FLAGS, Options
from roac.runtime.sweep.folder import Sweep


@pytest.mark.parametrize("name", ["certify", "suggest", "learn", "sweep"])
def test_each_search_takes_every_option(name):
    keywords = inspect.signature(getattr(roac, name)).parameters
    assert all(keywords[each.name].default == each.default for each in fields(Options))
    assert FLAGS.keys() <= {each.name for each in typer.main.get_command(app).commands[name].params}


def test_a_sweep_records_what_its_results_depend_on():
    assert DEFAULTS.recorded().keys() <= {each.name for each in fields(Sweep)}


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"jobs": 0}, roac.InputError, "1 or more"),
        ({"jobs": "2"}, roac.InputError, "whole number"),
        ({"timelimit": 3}, TypeError, "certify.. got an unexpected keyword argument 'timelimit'"),
    ],
)
def test_a_bad_option_is_named(keywords, error, words):
    with pytest.raises(error, match=words):
        roac.certify(roac.parse("state x\nx' = -x"), **keywords)
