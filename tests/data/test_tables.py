import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.data.tables import read_table
from roac.errors import InputError

WANTED = {"x": ["x"], "x'": ["x'", "dx", "dx/dt"], "time": ["time", "t"], "run": ["run"]}
CLEAN = "time,x,x'\n0,-1.5,1250.5\n0.5,1.234,2e-3\n"
VALUES = {"time": [0, 0.5], "x": [-1.5, 1.234], "x'": [1250.5, 0.002]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "run.csv"

    def read(content, wanted=WANTED):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, wanted, text_columns=["run"])

    return read


def values(table):
    return {name: column.tolist() for name, column in table.columns.items()}


def with_header(header):
    return CLEAN.replace("time,x,x'", header)


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": with_header("time,x (°),x’").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'time,x,dx\n0,"-1,5","1.250,5"\n"0,5","1,234","2E-3"',
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "numpy": "# time x x'\n" + CLEAN.partition("\n")[2].replace(",", "  "),
    "titles": '"Rig 5\nx and dx over time t\nrun,3\n\n' + CLEAN,
    "blank rows and comments": CLEAN.replace("\n", "\n\n,,\n# note, with, commas\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "other order": 'dx/dt,note,x,t\n1250.5,"a,\nb",-1.5,0\n.002,,1.234,.5',
    "case, spaces, primes": with_header(' TIME ,"X", x ′'),
    "units": with_header("time_s,x [rad],dx / dt (rad/s)"),
    "row of units": with_header("time,x,x'\ns,[rad],rad/s"),
    "unicode minus": CLEAN.replace("-", "−"),
    "repeated header": CLEAN.replace("\n0.5", "\n\ufeffTime,x,x'\n0.5"),
}

REFUSED = {
    "line 3, column 2: under 'x', the cell is empty": CLEAN.replace("1.234", ""),
    "line 3, column 2: .*'NaN' is not a finite": CLEAN.replace("1.234", "NaN"),
    "line 3, column 2: .*'1e999' is not a finite": CLEAN.replace("1.234", "1e999"),
    "line 3, column 2: .*'1_0' is not a number": CLEAN.replace("1.234", "1_0"),
    "line 4, column 1: .*'#N/A' is not a number": CLEAN + "#N/A,1,2",
    "line 4, column 1: .*'Total' is not a number": CLEAN + "Total,1,2",
    "line 2, column 1: .*'n/a' is not a number": with_header("time,x,x'\nn/a,n/a,n/a"),
    "line 4, column 3: the row '1,2' ends before": CLEAN + "1,2",
    "line 4, column 4: .*decimal commas": CLEAN + "1,2,3,5",
    "line 2, column 1: '1,234' is ambiguous": 'x,t\n"1,234",1',
    "line 3, column 1: '1.234' is ambiguous": "x;t\n0,5;1\n1.234;2",
    "line 1, column 3: .* could both be 'time'": with_header("time,x,t"),
    "line 1, column 2: .* could both be 'x'": with_header("x (raw),x (smooth),t"),
    "line 4: this header differs": CLEAN + "x,time,x'\n1,2,3",
    "line 1: a row of numbers above the header": "1,2,3\n" + CLEAN,
    "line 2, column 3: a quote .* takes in the rows": 'x,t,note\n1,2,"\n3,4,"\n5,6,a',
    "line 3, column 1: under 'run', the cell is empty": "run,x\na,1\n,2",
    "line 3, column 2: .*'bad' is not a number": "run,x\n# 1,1\n# 2,bad",
    "line 1: no header names any of the columns x, x'": "a,b\n1,2",
    "line 1: there are no rows": "x,t\n",
    "the file is empty": "\n",
    "line 2: longer than the limit": "x\n" + "1" * 100_001,
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_values(read, form):
    assert values(read(SAVED[form])) == VALUES


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_reported_with_its_place(read, message):
    with pytest.raises(InputError, match=rf"run\.csv: {message}"):
        read(REFUSED[message])


def test_lines_labels_units_and_other_columns(read):
    table = read('Title\nRun,t [ms],note\nb,1,"two\nlines"\n\na,2,NaN\nb,3,\n')
    assert values(table) == {"run": [0, 1, 0], "time": [1, 2, 3]}
    assert table.lines.tolist() == [3, 6, 7]
    assert (table.ignored, table.units) == (("note",), {"time": "ms"})


def test_the_exact_case_wins(read):
    assert values(read("V,v\n1,2", {"v": ["v"], "V": ["V"]})) == {"V": [1], "v": [2]}
    assert read("T,t\n1,2").ignored == ("T",)
    with pytest.raises(InputError, match="'AB' could be"):
        read("AB\n1", {"ab": ["ab"], "Ab": ["Ab"]})


def test_a_name_wins_over_another_column_s_alias(read):
    assert values(read("t,time\n1,2", WANTED | {"t": ["t"]})) == {"t": [1], "time": [2]}


def test_a_long_table_is_exact_and_its_faults_are_placed(read):
    numbers = np.random.default_rng(0).normal(size=(40_000, 2))
    text = "t,x\n" + "".join(f"{t!r},{x!r}\n" for t, x in numbers.tolist())
    table = read(text)
    assert np.array_equal(table.columns["x"], numbers[:, 1])
    assert np.array_equal(table.lines, np.arange(2, 40_002))
    with pytest.raises(InputError, match="line 40002, column 2"):
        read(text + "1,?")


PIECES = st.sampled_from([*'xt,,;\t "\n\n\n#(-.', "run", "1", "2.5", "1,234", "nan", "s", "sep=;"])


@settings(max_examples=300)
@given(st.sampled_from(["", "x,t\n", "run;x\n"]), st.lists(PIECES).map("".join) | st.binary())
def test_any_file_gives_a_table_or_a_message(read, header, content):
    try:
        table = read(header.encode() + (content.encode() if isinstance(content, str) else content))
    except InputError as error:
        assert "run.csv" in str(error)
    else:
        assert all(np.isfinite(c).sum() == len(table.lines) > 0 for c in table.columns.values())
