import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError, InputWarning
from geodata.readings import ColumnUse, Reading, collecting
from geodata.tables.columns import Columns, Meaning, header_hints
from geodata.tables.read import parse_table
from tests.geodata.advice import advised

pytestmark = pytest.mark.filterwarnings("error")

MEANINGS = [
    Meaning("channel", ["rf", "channel"]),
    Meaning("erp", ["erp", "power"], within="erp", unit="kW"),
    Meaning("haat", ["haat"], like="ehaat|height", unless="amsl", unit="m", assumed="m"),
]


def columns_of(text, **given):
    if "," not in text:  # Spaces would divide a table of one column.
        text = text.replace("\n", ",other\n", 1)
    table = parse_table(text, source="a/f.csv", header_hints=header_hints(MEANINGS, given))
    return Columns(table, "stations", MEANINGS, given)


@pytest.mark.parametrize(
    "text",
    [
        "ERP (kW)\n100",
        "ERPKW\n100",
        "Maximum ERP (W)\n100000",
        "power_in_watts\n100000",
        "erp_dBW\n50",
        "Peak ERP [dBk]\n20",
        "ERP dBm\n80",
        "erp_mw\n1e8",
        "ERP (MW)\n0.1",
        "erp\n100 kW\n50dBW",
        "erp,erp_unit\n100,kW\n100000,W",
        "erp,erp_w\n7,100000",
        "erp_kw,erp_dbk\n100,20",
    ],
)
def test_ways_to_write_100_kw(text):
    np.testing.assert_allclose(columns_of(text).numbers("erp"), 100)


def test_the_users_unit_overrides_the_headings():
    assert columns_of("erp_kw\n500", erp="erp_kw:W").numbers("erp").tolist() == [0.5]


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        ("haat\n1", {"hat": "haat"}, "no such meaning. Did you mean haat"),
        ("haat\n1", {"haat": "haat:kW"}, "'kW' is not a unit of the haat. Choose from: m, ft"),
        ("haat\n1", {"channel": "haat:m"}, "takes no unit"),
        ("haat\n1", {"haat": "hat:ft"}, "no column 'hat'.*stations.haat=haat:ft$"),
        ("HAAT (yd)\n1", {}, "unknown unit, 'yd'"),
        ("haat_furlongs\n1", {}, "unknown unit, 'furlongs'"),
        ("haat,unit\n1,m\n2,cubits", {}, "unknown unit, 'cubits'"),
        ("haat,haat\n1,2", {}, "both named"),
    ],
)
def test_refusals(text, given, message):
    with pytest.raises(InputError, match=message):
        columns_of(text, **given).find("haat")


def test_a_missing_unit_is_refused_where_none_is_usual():
    with pytest.raises(InputError, match="states no unit") as error:
        columns_of("erp\n400").find("erp")
    assert columns_of("erp\n400", **advised(error.value).stations).numbers("erp")[0] == 400


@pytest.mark.parametrize("rf", ["30", ""])
def test_two_columns_that_differ(rf):
    text = f"Channel,RF\n28,28\n3,{rf}"
    with pytest.warns(InputWarning, match="'RF', 'Channel' could each be the channel") as said:
        columns_of(text).find("channel")
    assert columns_of(text, **advised(said[0].message).stations).text("channel") == ["28", rf]


def test_two_columns_that_agree():
    assert columns_of("Channel,RF\n30,30.0\n,28").numbers("channel").tolist() == [30, 28]


def test_a_lookalike_is_named_unless_the_user_has_spoken():
    text = "rf,EHAAT,height_amsl,height note\n30,300,900,tall"
    columns = columns_of(text)
    assert np.isnan(columns.numbers("haat")[0])
    with pytest.warns(InputWarning, match="and 'EHAAT' went unused.*haat=EHAAT:m$"):
        columns.finish()
    columns = columns_of(text, haat="none")
    assert columns.find("haat") is None
    columns.finish()


@given(st.text("a1 :=.,'\"$\\[#é\n", max_size=5) | st.sampled_from(["true", "none", "nan", "rf"]))
def test_the_setting_names_a_column_whatever_its_heading(heading):
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows([["rf", heading, "erp"], [30, 100, 1]])
    for unit, height_m in (("ft", 30.48), ("", 30.48 if heading.strip().endswith("'") else 100)):
        given = advised(columns_of(file.getvalue()).setting("haat", 1, unit)).stations
        assert columns_of(file.getvalue(), **given).numbers("haat")[0] == height_m


def test_the_reading_is_collected_once_and_survives_json():
    columns = columns_of("ERP (W),haat,note\n1,2,x")
    with collecting() as outer, collecting() as inner:
        columns.find("erp"), columns.find("haat")
        reading = columns.finish(np.array([42.03]), np.array([-93.62]))
        columns.finish(np.array([42.03]), np.array([-93.62]))
    columns.finish()
    assert outer == inner == [reading]
    assert reading.columns == (
        ColumnUse("erp", "ERP (W)", "W"),
        ColumnUse("haat", "haat", "m", False),
    )
    assert Reading.from_dict(json.loads(json.dumps(reading.to_dict()))) == reading
    assert str(reading).splitlines() == [
        "f.csv, read as stations:",
        "  erp           ERP (W), in W (stated)",
        "  haat          haat, in m (assumed)",
        "  not used      note",
        "  nearest town  Ames, IA, United States (0 km)",
    ]
