from dataclasses import replace

import numpy as np
import pytest
from matplotlib.contour import ContourSet

import roac
from roac.errors import InputError
from roac.runtime.storage.saved import load_run
from tests.data.logs import BOTH, friction, log, oscillator
from tests.report import runs
from tests.report.runs import drawn, edge, named, searched, whole

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def figure():
    return whole(runs.learned())


def titled(figure, title):
    return next(ax for ax in figure.axes if ax.get_title() == title)


def test_the_basin_is_the_plants(figure):
    reach = np.abs(edge(figure, "simulated basin, on the plant")[:, 0]).max()
    assert reach == pytest.approx(0.5, abs=0.02)


def test_without_a_plant_no_basin_is_drawn():
    words = runs.legend(drawn(runs.stated(runs.UNKNOWN, "0.5 - x^2 - y^2")))
    assert "trajectories, without d" in words
    assert not any("basin" in entry for entry in words)


def test_each_episode_has_its_outline_and_its_numbered_start(figure):
    ax = titled(figure, "Region of each episode")
    for name, radius in (("episode 2", 0.2), ("episode 3", 0.4)):
        assert np.linalg.norm(edge(ax, name), axis=1) == pytest.approx(radius, abs=1e-3)
    numbers = {text.get_text(): tuple(text.xy) for text in ax.texts}
    assert numbers == {"1": (0.1, 0), "2": (0, 0.1), "3": (-0.2, 0)}


def test_the_uncertainty_map_is_the_right_way_round(figure):
    ax = titled(figure, "Uncertainty in d")
    (shading,) = ax.findobj(ContourSet)
    greatest = shading.get_paths()[-1].vertices
    assert np.abs(greatest[:, 0]).min() == pytest.approx(shading.levels[-2] - 0.01)
    assert named(ax, "measured states").get_xydata().tolist() == [[0.1, 0], [0.05, 0.02]]


def test_growth_has_a_bar_for_each_region_and_a_mark_for_none(figure):
    ax = next(ax for ax in figure.axes if ax.get_ylabel() == "area")
    assert [bar.get_height() / np.pi for bar in ax.patches] == pytest.approx([0.04, 0.16])
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[1, 0]]]


def test_no_legend_covers_a_picture_or_leaves_the_figure(figure):
    figure.draw_without_rendering()
    legends = [ax.get_legend() for ax in figure.axes if ax.get_legend()]
    legends += [each for part in figure.subfigs for each in part.legends]
    assert len(legends) == 3
    for box in (each.get_window_extent() for each in legends):
        assert not any(box.overlaps(ax.bbox) for ax in figure.axes)
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)


def test_a_fits_error_lies_within_its_proved_band():
    figure = whole(searched(runs.SINE))
    x, exact = titled(figure, "sin(x)").lines[0].get_data()
    assert exact == pytest.approx(np.sin(x))
    band = named(figure, "proved error bound").get_paths()[0]
    points = named(figure, "error").get_xydata()[1:-1]
    assert band.contains_points(points[np.abs(points[:, 1]) > 1e-12]).all()


def test_a_damaged_result_is_named():
    run = runs.learned()
    for damaged in (
        replace(run, survey=replace(run.survey, up=(0.0, 1.0))),
        replace(run, survey=replace(run.survey, measured=((1.0,),))),
        replace(run, outcome=replace(run.outcome, witness={"point": "here"})),
        replace(run, outcome=replace(run.outcome, witness={"parameters": {"a": "b"}})),
        replace(run, outcome=replace(run.outcome, status="proved")),
        replace(run, outcome=replace(run.outcome, region=())),
    ):
        with pytest.raises(InputError, match=r"model\.roa is damaged"):
            drawn(damaged)


def test_the_fit_shows_the_term_in_its_band_and_a_lag_as_a_slope(tmp_path):
    truth, columns = friction(-0.2), log(friction(-0.2), start=0.2, late=(0.01, 0))
    roac.certify(roac.parse(oscillator(BOTH)), data=columns).save(tmp_path)
    figure = whole(load_run(tmp_path))
    ax = titled(figure, "d along v")
    at, mean = named(ax, "learned term").get_xydata().T
    band = named(ax, "error bound").get_paths()[0]
    assert band.contains_points(np.column_stack([at, truth(at)])[at != 0][1:-1]).all()
    assert (np.abs(mean - truth(at)) > 0.1).any()
    timing = next(ax for ax in figure.axes if ax.get_title().startswith("Timing in data"))
    assert np.polyfit(*named(timing, "windows").get_xydata().T, 1)[0] == pytest.approx(0.01, 0.05)
    assert np.abs(named(titled(figure, "Residuals of d"), "residuals").get_ydata()).max() < 4
