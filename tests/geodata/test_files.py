import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodata.errors import InputError
from geodata.files import json_records, parse_json, root_tag, xml_records
from geodata.limits import MAX_NESTING

tricky_text = st.text('ab"\\[]{},:\n é')
values = st.recursive(
    st.none() | st.integers() | tricky_text,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(tricky_text, inner, max_size=3),
    max_leaves=8,
)


def parse_xml(text, *, source):
    ((_, root),) = xml_records(text, source=source, tags=None)
    return root


@given(st.lists(values, max_size=4), values, st.sampled_from([None, 1]))
def test_streamed_records_are_those_of_the_standard_parser(features, other, indent):
    text = json.dumps({"before": other, "Features": features, "after": other}, indent=indent)
    rest = {}
    records = list(json_records(text, source="f", arrays={"features"}, rest=rest))
    assert [record for _, record in records] == features
    assert rest == {"before": other, "after": other}


def test_records_know_their_lines():
    def read(text):
        return list(json_records(text, source="f", arrays={"features"}, rest={}))

    assert read('[\n{"a":\n1},\n\n{"a": 2}]') == [(2, {"a": 1}), (5, {"a": 2})]
    assert read('{"a": 1}\n{"a": 2}\n') == [(1, {"a": 1}), (2, {"a": 2})]


@given(tricky_text)
def test_nesting_limit_is_exact_whatever_the_strings_hold(text):
    def nested(depth):
        return f"[{json.dumps(text)},\n" + "[" * (depth - 1) + "]" * depth

    assert parse_json(nested(MAX_NESTING), source="f")[0] == text
    with pytest.raises(InputError, match=r"f, line 2: .* nested deeper"):
        parse_json(nested(MAX_NESTING + 1), source="f")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1,\n "b": }', "line 2, column 7"),
        ('{"a": [1, 2', "cut short"),
        ("1" * 5000, "thousands of digits"),
    ],
)
def test_bad_json(text, message):
    with pytest.raises(InputError, match=message):
        parse_json(text, source="f")


def test_xml_loses_prefixes_and_keeps_text():
    root = parse_xml('\n<?xml version="1.0"?><k:a x:id="1"><b>&lt;é&#233;</b></k:a>', source="f")
    assert (root.tag, root.attrib, root.findtext("b")) == ("a", {"id": "1"}, "<éé")


def test_xml_records_know_their_lines_across_blocks():
    text = "\n<r>\n" + f"<p>{'x' * 1000}</p><other/>\n" * 1500 + "</r>"
    records = list(xml_records(text, source="f", tags={"p"}))
    assert [line for line, _ in records] == list(range(3, 1503))
    assert {element.text for _, element in records} == {"x" * 1000}


def test_control_characters_from_network_names_are_dropped():
    assert parse_xml("<a>x\x01&#x   0;&#x1F;&#0;y&#9;z</a>", source="f").text == "xy\tz"


@pytest.mark.parametrize(
    "declaration",
    ['<!ENTITY e "text">', '<!ENTITY e SYSTEM "{uri}">', '<!ATTLIST a b CDATA "text">'],
)
def test_declarations_are_refused(tmp_path, declaration):
    (tmp_path / "other.txt").write_text("text")
    declaration = declaration.format(uri=(tmp_path / "other.txt").as_uri())
    with pytest.raises(InputError, match="never expanded"):
        parse_xml(f"<!DOCTYPE a [{declaration}]><a>&e;</a>", source="f")


def test_a_named_dtd_is_not_opened(tmp_path):
    dtd = tmp_path / "a.dtd"
    dtd.write_text('<!ENTITY e "from the DTD"><!ATTLIST a b CDATA "from the DTD">')
    root = parse_xml(f'<!DOCTYPE a SYSTEM "{dtd.as_uri()}"><a>[&e;]</a>', source="f")
    assert (root.text, root.attrib) == ("[]", {})


def test_xml_nesting_limit():
    assert parse_xml("<a>" * MAX_NESTING + "</a>" * MAX_NESTING, source="f").tag == "a"
    with pytest.raises(InputError, match="nested deeper"):
        parse_xml("<a>" * (MAX_NESTING + 1), source="f")


def test_bad_xml_names_the_line():
    with pytest.raises(InputError, match="f, line 3: not valid XML"):
        parse_xml("\n<a>\n<b></a>", source="f")


@pytest.mark.parametrize(
    ("text", "tag"),
    [
        ('<?xml version="1.0"?>\n<!-- <no> --><k:kml>', "kml"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]>\n<kml>', "kml"),
        ("lat,lon\n<a>", None),
        ("<lat>,<lon>\n1,2", None),
    ],
)
def test_root_tag(text, tag):
    assert root_tag(text) == tag
