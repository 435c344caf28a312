import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg

import reports
from reports import excerpt
from reports.charts import per_auction_charts
from reports.figures import style
from reports.figures.run_figures import plot
from reports.figures.static_map import (
    MapAxes,
    PeriodView,
    allocation_map,
    channel_map,
    throughput_map,
)
from reports.layout import place
from tests.reports.reader import Picture
from tests.reports.runs import NAN, make_run, served_street, street

pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")

NAMES = """welfare_per_hour revenue_per_hour users fates satisfaction channels eccentricity prices
jain_index welfare revenue map map_channel"""
MAGIC = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


def colours_by_site(draw, period, *arguments):
    run = street(incumbents=[], towns=[])
    with style.styled():
        figure = draw(PeriodView(run, place(run), period), *arguments)
        figure.set_dpi(200)
        (canvas := FigureCanvasAgg(figure)).draw()
    picture = Picture(np.asarray(canvas.buffer_rgba())[::-1, :, :3])
    points = figure.axes[0].transData.transform(MapAxes(run, place(run), "").sites)
    found = {
        site: {name for name in ("used", "idle", "lost") if picture.area(name, point, 12) > 20}
        for site, point in zip(run.sites["id"], points, strict=True)
    }
    return {site: names for site, names in found.items() if names}


@pytest.mark.parametrize(
    ("format", "run"),
    [
        ("png", street(towns=[("東京", 39.95, -75.15, 900), ("$a^$", 39.955, -75.15, 800)])),
        ("svg", make_run({"a": (NAN, NAN), "b": (NAN, NAN)}, conflicts=[("a", "b", [21])])),
        ("pdf", make_run({"a": (39.95, -75.16)}, periods=0)),
    ],
)
def test_every_figure_is_written(tmp_path, format, run):
    paths = reports.write_figures(run, tmp_path / "new", format=format.upper())
    assert paths == [tmp_path / "new" / f"{name}.{format}" for name in NAMES.split()]
    assert all(path.read_bytes().startswith(MAGIC[format]) for path in paths)


@pytest.mark.parametrize("format", ["svg", "pdf"])
def test_the_same_chart_gives_the_same_file(tmp_path, format):
    with style.styled():
        a, b = (
            style.save(plot(per_auction_charts(street())[0]), tmp_path / f"{n}.{format}")
            for n in "ab"
        )
    assert a.read_bytes() == b.read_bytes()
    assert b"/Type3" not in a.read_bytes()


def test_a_chart_carries_its_values_and_units():
    (axes,) = plot(per_auction_charts(street())[0]).axes
    assert axes.lines[0].get_xydata().tolist() == [[1, 0.25], [2, 0.75], [3, 0.5]]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time (h)", "Value (value units)")


def test_a_chart_shades_the_warm_up():
    (shaded,), (plain,) = (
        plot(per_auction_charts(street(warm_up_periods=n))[0]).axes for n in (2, 0)
    )
    assert [(patch.get_x(), patch.get_width()) for patch in shaded.patches] == [(0, 2)]
    assert not plain.patches


def test_the_maps_mark_each_site_by_its_state():
    losers = {site: {"lost"} for site in ("blocked", "shut", "covered", "cheap")}
    assert colours_by_site(allocation_map, 3) == {
        "holder": {"used", "idle"},
        "second": {"used"},
        **losers,
    }
    assert colours_by_site(allocation_map, 1) == {"holder": {"used"}}
    assert colours_by_site(channel_map, 3, 22) == {
        "holder": {"idle"},
        "second": {"used"},
        "blocked": {"lost"},
    }


def test_the_throughput_map_colours_each_lease_by_its_rate():
    run = served_street()
    axes, bar = throughput_map(PeriodView(run, place(run), 3)).axes
    marks = axes.collections[-1]
    assert marks.get_array().tolist() == [3.6, 48]
    assert np.asarray(marks.get_offsets()) == pytest.approx(MapAxes(run, place(run), "").sites[:2])
    assert bar.get_ylabel() == "Throughput (Mbit/s)"


def test_the_legend_says_where_contours_come_from_and_whether_tv_is_at_risk():
    drawn = (
        "WDEF",
        "tv",
        23,
        39.96,
        -75.15,
        1,
        1,
        "published",
        shapely.box(-75.16, 39.95, -75.14, 39.97),
    )
    run = served_street(contours=[("WXYZ", "tv", 23, 40.05, -75.16, 9.0, 10.5), drawn])
    (legend,) = channel_map(PeriodView(run, place(run), 3), 23).legends
    assert {text.get_text() for text in legend.texts} >= {
        "Protected contour (published)",
        "Protected contour (a circle)",
        "Worst point for TV, over 0 dB",
    }


def test_a_large_run_is_drawn_as_density(monkeypatch):
    monkeypatch.setattr(excerpt, "MAX_SITES", 3)
    run = served_street()
    view = PeriodView(run, place(run), 3)
    labels = [
        figure.axes[1].get_ylabel()
        for figure in (allocation_map(view), channel_map(view, 21), throughput_map(view))
    ]
    assert labels == ["Leases per km²", "Leases that use it per km²", "Mbit/s per km²"]


def test_the_sheet_is_true_to_scale_across_the_date_line():
    run = make_run({"west": (-16.8, 179.995), "east": (-16.8, -179.995)})
    sheet = MapAxes(run, place(run), "")
    assert sheet.sites[1] - sheet.sites[0] == pytest.approx([1.066, 0], abs=1e-3)
    (ring,) = sheet.rings([-16.8], [179.995], np.array([[100.0, 2000.0, 100.0, 100.0]]))
    assert ring[:2] - sheet.sites[0] == pytest.approx(np.array([[0, 0.1], [2, 0]]), abs=1e-3)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"format": "gif"}, "unknown figure format 'gif'. Use one of png, svg, pdf"),
        ({"period": 4}, "no period 4. Choose one from 1 to 3"),
        ({"channel": 5}, "no channel 5. Choose one of 21, 22, 23"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_is_written(tmp_path, option, message):
    with pytest.raises(reports.ReportError, match=message):
        reports.write_figures(street(), tmp_path, **option)
    assert list(tmp_path.iterdir()) == []


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(reports.ReportError, match=r"cannot write .*taken"):
        reports.write_figures(street(), tmp_path / "taken")
