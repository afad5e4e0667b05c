import re
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.backends.formats.sdpa_reader import read_sdpa
from roac.backends.sdpa_file import solve_sdpa_file
from roac.backends.solution import Status
from roac.errors import InputError

CASES = Path(__file__).parents[3] / "shared" / "cases"
SDPLIB = ["truss1", "truss4", "control1", "theta1", "mcp100", "arch0", "infp1", "infd1"]

# Minimise x + y with [[x, 1], [1, y]] semidefinite and x >= 2, which gives 2 + 1/2.
ENTRIES = "0 1 1 2 -1\n0 2 1 1 2\n1 1 1 1 1\n1 2 1 1 1\n2 1 2 2 1\n"
HEADER = "2\n2\n2 -1\n1 1\n"
PLAIN = HEADER + ENTRIES
SPELLINGS = {
    "plain": PLAIN.encode(),
    "annotated": (
        '"a title\n* a remark\n\n  2 = mDIM\n  2 nBLOCK\n  (2, -1) = bLOCKsTRUCT\n{+1.0,\n+.1D1}\n'
        + ENTRIES.replace("\n", " * why\n\n").replace(" ", ",\t")
    ).encode(),
    "lower_triangle": PLAIN.replace("0 1 1 2", "0 1 2 1").encode(),
    "both_triangles": (PLAIN + "0 1 2 1 -1").encode(),
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf_16": PLAIN.replace("-", "−").encode("utf-16"),
    "legacy_comment": ('"Lovász\n' + PLAIN).encode("cp1252"),
}
MISTAKES = {
    "": "1: the file ends where the number of constraints was expected",
    "two\n": "1: expected the number of constraints, but found 'two'",
    "9" * 5000: "1: the number 999",
    "2\n2\n2 0\n": "3: a block size cannot be 0",
    "1\n1\n900000\n": "3: the blocks have 405,000,450,000 entries; the limit is 10,000,000",
    "2\n2\n2 -1\n1\n" + ENTRIES: "5: too many numbers",
    PLAIN + "3 1 1 1 1": "10: the matrix number must be a whole number from 0 to 2, not 3",
    PLAIN + "1 1 1 3 1": "10: the column must be a whole number from 1 to 2, not 3",
    PLAIN + "1 1 1 2": "10: expected five numbers",
    PLAIN + "1 1 1 2 0,5": "10: expected five numbers",
    PLAIN + "1 1 1 2 nan": "10: expected a value, but found 'nan'",
    PLAIN + "1 1 1 1 1": "10: this entry was already given on line 7",
    PLAIN + "0 1 2 1 5": "10: this entry was already given on line 5",
    "1\n1\n-2\n1\n1 1 1 2 1": "5: block 1 is diagonal",
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("sdpa") / "problem.dat-s"


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_optimum(name, path):
    path.write_bytes(SPELLINGS[name])
    assert solve_sdpa_file(path).objective == pytest.approx(2.5)


@pytest.mark.parametrize("text", MISTAKES, ids=range(len(MISTAKES)))
def test_a_mistake_is_reported_with_its_line(text, path):
    path.write_text(text)
    with pytest.raises(InputError, match=re.escape(f"problem.dat-s:{MISTAKES[text]}")):
        read_sdpa(path)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("1\n1\n-2\n1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -1", Status.INFEASIBLE),  # 1 <= x <= 0
        ("1\n1\n-1\n-1\n1 1 1 1 1", Status.UNBOUNDED),  # minimise -x with x >= 0
        ("1\n1\n-2\n-1\n1 1 1 1 1\n0 1 2 2 1", Status.INFEASIBLE),  # the same, and 0 >= 1
    ],
)
def test_status_is_that_of_sdpas_primal(text, status, path):
    path.write_text(text)
    assert solve_sdpa_file(path).status is status


PATCHES = st.binary(max_size=5) | st.sampled_from(
    [b"", b"\n", b" ", b"0", b"-", b"3", b"1e400", b"1e308", b"{", b"\xff\xfe", "٣".encode()]
)


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, len(PLAIN)), st.integers(0, 3), PATCHES), max_size=3))
def test_any_input_gives_an_answer_or_a_diagnostic(path, edits):
    content = PLAIN.encode()
    for start, length, patch in edits:
        content = content[:start] + patch + content[start + length :]
    path.write_bytes(content)
    with suppress(InputError):
        sdp = read_sdpa(path)
        assert sdp.is_finite()
        assert sdp.matrix.shape == (len(sdp.rhs), sum(block.size for block in sdp.blocks))


@pytest.mark.skipif(not CASES.is_dir(), reason="SDPLIB is not distributed with roac")
@pytest.mark.parametrize("name", SDPLIB)
def test_sdplib(name):
    target = tomllib.loads((CASES / "targets.toml").read_text())["programs"][name]
    solution = solve_sdpa_file(CASES / target["file"])
    if target["status"] == "feasible":
        assert solution.status is Status.SOLVED
        assert target["objective"][0] <= solution.objective <= target["objective"][1]
    else:
        assert solution.status.value == target["status"]
