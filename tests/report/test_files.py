import subprocess
import sys

import pytest

from roac.errors import InputError
from roac.report.output import require_plot_format
from roac.report.plots import draw, save_plot
from tests.report import runs

pytestmark = pytest.mark.filterwarnings("error")
STARTS = {"a.png": b"\x89PNG", "a.SVG": b"<?xml", "a.pdf": b"%PDF"}


@pytest.mark.parametrize("name", STARTS)
def test_each_format_takes_any_letters_quietly(tmp_path, caplog, name):
    text = "state θ; state _角\nθ' = -θ; _角' = -_角"
    run = runs.stated(text, "1 - θ^2 - _角^2", name="$\\frac{$\x1b\udcff.roa")
    save_plot(run, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(STARTS[name])
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert not caplog.records


def test_names_are_drawn_as_written():
    ax = runs.drawn(runs.stated("state θ_1\nθ_1' = -θ_1", "1 - θ_1^2", name="$a_b$.roa"))
    assert ax.get_xlabel() == "θ_1"
    assert ax.get_title().startswith("$a_b$.roa") and not ax.title.get_parse_math()


@pytest.mark.parametrize("name", ["a.jpg", "a", "png", "a.png.txt"])
def test_other_formats_are_refused(name):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        require_plot_format(name)


def test_a_folder_in_the_way_is_an_input_error_and_leaves_no_draft(tmp_path):
    (tmp_path / "a.png").mkdir()
    with pytest.raises(InputError, match="cannot write"):
        save_plot(runs.searched(runs.CUBIC), tmp_path / "a.png")
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]


def test_checking_a_name_needs_no_matplotlib_and_saving_no_pyplot(tmp_path):
    script = """
import sys
from roac.report import output, page
output.require_plot_format("a.png")
assert "matplotlib" not in sys.modules
from roac.report import plots
from tests.report import runs
plots.save_plot(runs.decoupled(1), sys.argv[1])
assert "matplotlib.pyplot" not in sys.modules
"""
    root = __file__.rpartition("tests")[0]
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.png"], check=True, cwd=root)
    assert (tmp_path / "a.png").exists()


def test_without_an_axes_pyplot_supplies_one():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = draw(runs.decoupled(1))
    assert pyplot.gca() is ax
    pyplot.close(ax.figure)
