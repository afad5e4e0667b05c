from hypothesis import given
from hypothesis import strategies as st
from pygments import token

from roac.dsl.highlight import RoaLexer


def words_of(kind, text):
    return [word for found, word in RoaLexer().get_tokens(text) if found is kind]


def test_keywords_are_contextual():
    text = "state data in [0, 1]\ndata' = on\nprogram { sos s(x) degree 2; require s is sos }"
    keywords = ["state", "in", "program", "sos", "degree", "require", "is sos"]
    assert words_of(token.Keyword, text) == keywords


def test_the_words_of_control_are_contextual_too():
    text = "input u in [0, 1]\ninput+ = clip(min, 0, 1)\ncontrol { u = design }"
    assert words_of(token.Keyword, text) == ["input", "in", "control"]
    assert words_of(token.Name.Variable, text) == ["input+"]
    assert words_of(token.Name.Builtin, text) == ["clip"]


def test_values_are_told_apart():
    text = 'data "a#b" with k = sin(1e-3) # why\nbarrier { degree = 4 }'
    assert words_of(token.String, text) == ['"a#b"']
    assert words_of(token.Comment.Single, text) == ["# why"]
    assert words_of(token.Number, text) == ["1e-3", "4"]
    assert words_of(token.Name.Builtin, text) == ["sin"]
    assert words_of(token.Name.Attribute, text) == ["degree"]


@given(st.text() | st.text("state x'={};#\"\n1.("))
def test_no_text_is_lost(text):
    assert "".join(word for _, _, word in RoaLexer().get_tokens_unprocessed(text)) == text
