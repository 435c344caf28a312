import gzip

import pytest

from geodata import limits
from geodata.errors import InputError, InputWarning
from geodata.files import decode, read_bytes, read_text

pytestmark = pytest.mark.filterwarnings("error")

TEXT = "name,lat\nCafé 東京,39.95\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_unicode_with_any_mark_and_line_ending(mark, encoding, ending):
    assert decode((mark + TEXT.replace("\n", ending)).encode(encoding), source="f") == TEXT


@pytest.mark.parametrize("encoding", ["utf-32-le", "utf-32-be"])
def test_utf32_is_not_taken_for_utf16(encoding):
    assert decode(("\ufeff" + TEXT).encode(encoding), source="f") == TEXT


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Café", "cp1252"),
        ("Große Straße – Bibliothèque", "cp1252"),
        ("Estação São João", "cp1252"),
        ("39°57'", "cp1252"),
        ("Biblioteka Główna, Łódź", "cp1250"),
        ("Café Müller, Bibliothèque", "mac_roman"),
        ("Café Müller, Bibliothèque", "cp850"),
        ("Парк Горького", "cp1251"),
        ("北京图书馆", "gbk"),
        ("とうきょう図書館", "cp932"),
        ("서울특별시 중구 시립 도서관 무료 와이파이 안내 " * 5, "cp949"),
    ],
)
def test_a_code_page_is_guessed_and_never_silently(name, encoding):
    text = f"name,lat\n{name},39.95\n"
    with pytest.warns(InputWarning, match=r"f, line 2: .* read as .*sites.encoding"):
        assert decode(text.encode(encoding), source="f") == text


def test_one_stray_byte_leaves_the_rest_of_utf8_alone():
    with pytest.warns(InputWarning, match="line 3"):
        assert decode(TEXT.encode() + b"a\xffb", source="f") == TEXT + "a\ufffdb"


def test_a_named_or_declared_encoding_needs_no_guess():
    assert decode("Αθήνα".encode("cp1253"), source="f", encoding="cp1253") == "Αθήνα"
    xml = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Plzeň</a>'
    assert decode(xml.encode("iso8859-2"), source="f") == xml


@pytest.mark.parametrize("encoding", ["klingon", "hex"])
def test_unknown_encoding(encoding):
    with pytest.raises(InputError, match="not a known text encoding"):
        decode(b"ab", source="f", encoding=encoding)


def test_wrong_encoding_names_the_line():
    with pytest.raises(InputError, match="f, line 2: the text is not valid ascii"):
        decode(TEXT.encode(), source="f", encoding="ascii")


def test_padding_and_fences_go_but_lines_keep_their_numbers():
    assert decode(b"name,lat\nabcdef,1\n\x1a", source="f") == "name,lat\nabcdef,1\n"
    assert decode(b"```csv\na,b\n```\n", source="f") == "\na,b\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel"),
        (b"%PDF-1.7", "PDF"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (bytes(range(256)), "not text"),
    ],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, source="f")


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"nope\.csv does not exist"):
        read_bytes(tmp_path / "nope.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_bytes(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read_bytes(tmp_path / ("long" * 200))


def test_gzip_is_recognised_by_content(tmp_path):
    path = tmp_path / "plain.csv"
    path.write_bytes(gzip.compress(TEXT.encode()))
    assert read_text(path) == TEXT
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match="cut short"):
        read_text(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_limit_holds_after_decompression_too(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**21)
    path = tmp_path / "big"
    path.write_bytes(pack(b"a" * 2**21))
    assert len(read_bytes(path)) == 2**21
    path.write_bytes(pack(b"a" * (2**21 + 1)))
    with pytest.raises(InputError, match="limit of 2 MiB"):
        read_bytes(path)
