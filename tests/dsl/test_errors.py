from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.dsl.decoding import decode
from roac.dsl.model.source import SourceError
from roac.dsl.parser import load, parse
from roac.dsl.reading.reader import read_model
from roac.errors import InputError

BAD = sorted(Path(__file__).with_name("bad").glob("*.roa"))
WORDS = """state param let unknown data with in avoid equilibrium lyapunov learn plant program var
    scalar poly sos degree require is on maximize kernel rbf start safe V x y d k p pi sin log diff
    lie min clip sign interp input control design sensor disturbance inf u w
    0 1 2 0.5 1e400 + - * / ^ ( ) [ ] { } , ; ' = == <= .. "a" ² \\"""
PIECES = st.sampled_from([*WORDS.split(), "\n", ""])
SOUND = """state x , y in [ - 1 , 1 ] ; param k = 2 ; let u = k * x ^ 2 ; x ' = y / k
y ' = - sin ( x ) + u * d ( x ) ; equilibrium x = 0 ; avoid x >= 0.5 ; data "a" with k = 1
unknown d ( x ) { kernel = rbf ( lengthscale = [ 1 ] ) ; noise = 1 } ; plant { d = x }
lyapunov { V = x ^ 2 } ; learn { start = [ 0 , 0 ] ; safe = V <= 1 ; confidence = 0.5 }
program { scalar a ; poly p ( x ) degree 0 .. 2 ; require lie ( p ) <= a on x == 0 ; maximize a }"""
STEPPED = """state x , y ; input u in [ - 1 , inf ] ; disturbance w in [ 0 , 1 ]
x + = x + clip ( y , - 1 , 1 ) * sign ( u ) ; y + = interp ( x , [ 0 , 1 ] , [ 1 , 2 ] ) + w
control { u = min ( x , 2 ) } ; design { rate = 1 } ; sensor x { delay = 0 }
program { poly p ( x ) degree 2 ; require p ( x + y ) is sos }"""


def message(text, name="<string>"):
    with pytest.raises(SourceError) as caught:
        parse(text, name)
    return str(caught.value)


def assert_model_or_message(text):
    try:
        model = parse(text)
    except InputError as error:
        assert "error: " in str(error)
        assert str(error).replace("\n", "").isprintable()
    else:
        assert parse(model.source.text) == model


@pytest.mark.parametrize("path", BAD, ids=lambda path: path.stem)
def test_each_mistake_has_its_message(path):
    expected = path.with_suffix(".txt").read_text("utf-8")
    assert message(path.read_text("utf-8"), path.name) + "\n" == expected


@pytest.mark.parametrize("constant", ["1/(1 - 1)", "0^-1", "1/sin(pi)", "tan(pi/2)", "(-2)^0.5"])
def test_undefined_constants_are_refused(constant):
    text = message(f"state x; x' = x*({constant})")
    assert "division by zero" in text or "undefined" in text


def test_a_long_line_is_cut_around_the_caret():
    _, line, marker = message("state x\nx' = " + "x + " * 500 + "oops" + " + x" * 500).split("\n")
    assert len(line) < 120
    assert line[marker.index("^") :].startswith("oops + x")


def test_the_caret_allows_for_tabs_and_wide_letters():
    _, line, marker = message("state 角\n\t角' = oops").split("\n")
    assert marker.index("^") == line.index("oops") + 1


def test_control_characters_are_not_echoed():
    text = message("state x\nx' = \x1b[31mx # \u202e")
    assert "U+001B" in text
    assert text.replace("\n", "").isprintable()


def test_reports_stop_at_twenty_mistakes():
    assert message("?\n" * 100).count("error:") == 20


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.roa: cannot read"):
        load(tmp_path / "absent.roa")


@given(st.text())
def test_any_text_gives_a_model_or_a_message(text):
    assert_model_or_message(text)


@given(st.binary())
def test_any_bytes_give_a_model_or_a_message(data):
    try:
        text = decode(data, "file")
    except InputError as error:
        assert str(error).startswith("file:")
    else:
        assert_model_or_message(text)


@pytest.mark.parametrize("sound", [SOUND, STEPPED], ids=["flow", "map"])
@settings(max_examples=300)
@given(st.data())
def test_any_damage_to_a_sound_file_gives_a_model_or_a_message(sound, data):
    words = sound.split(" ")
    changes = data.draw(st.dictionaries(st.sampled_from(range(len(words))), PIECES, max_size=3))
    assert_model_or_message(" ".join(changes.get(*word) for word in enumerate(words)))


def test_the_files_to_be_damaged_are_sound():
    assert parse(SOUND).state_names == parse(STEPPED).state_names == ("x", "y")


@pytest.mark.parametrize(
    "statement",
    [
        "lyapunov { avoid x >= 0.5 }",
        "program { avoid x >= 0.5 }",
        "chebyshev { state y }",
        "contrl { u = -x }",
        "confidence = 0.5",
        "require x is sos",
        "avoid x >= 0.5 $",
        "avoid sigmod(x) >= 0.5",
        "avoid [x] >= 0.5",
        "learn { confidence = 0.5 }; learn { confidence = 0.9 }",
    ],
)
def test_the_checkers_reader_passes_over_no_statement(statement):
    with pytest.raises(SourceError, match="model:2:"):
        read_model(f"state x; x' = -x\n{statement}", "model", {})
