"""Which code page a file that is not UTF-8 was most likely saved in."""

import codecs
import itertools
import re

_LATIN = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER = (
    *("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "cp866"),
    *("cp932", "gb18030", "cp949", "cp950"),
)
_PUNCTUATION = "°º′″’‘“”„«»–—…·•€£§©®™×\xa0"
_ACCENTED = "àáâãäåæçèéêëìíîïñòóôõöøùúûüœßąćęłńśźżčďěňřšťůžýőűăşţ"
_LIKELY = frozenset(_ACCENTED + _ACCENTED.upper() + _PUNCTUATION)
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_WORD = re.compile(rb"[A-Za-z\x80-\xff]{2,}")
_CELL = re.compile(rb"[^\n\r,;\t\"<>]+")
_SAMPLE_CELLS = 2000
_ENOUGH_FOR_STATISTICS = 100


def guess_code_page(data: bytes) -> str:
    """Return the likeliest encoding: `utf-8` if the text is that but for some stray bytes."""
    first = _HIGH_BYTE.search(data)
    cells = (match[0] for match in _CELL.finditer(data, max(0, first.start() - 80) if first else 0))
    foreign = (cell[:400] for cell in cells if not cell.isascii())
    sample = b"\n".join(itertools.islice(foreign, _SAMPLE_CELLS))

    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    whole = sum(not character.isascii() for character in as_utf8) - broken
    if data.startswith(codecs.BOM_UTF8) or whole >= broken:
        return "utf-8"

    # Statistical detectors need prose, and take a lone "Café" for Cyrillic. Latin script is easy
    # to tell without them: its accented letters stand among plain ones, not in runs.
    accented = b"".join(word for word in _WORD.findall(sample) if not word.isascii())
    high = len(_HIGH_BYTE.findall(accented))
    oddities, latin = min((_oddities(sample.decode(e, "replace")), i) for i, e in enumerate(_LATIN))
    if high <= len(accented) * (0.8 if oddities == 0 else 0.45):
        return _LATIN[latin]
    return _other_script(sample)


def _other_script(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few words fit many code pages, so the commonest one that they fit is the best guess.
    if len(sample) < _ENOUGH_FOR_STATISTICS:
        runs = [run.decode("cp1251", "replace") for run in re.findall(rb"[\x80-\xff]+", sample)]
        if all(run.isalpha() and run in (run.lower(), run.title(), run.upper()) for run in runs):
            return "cp1251"
        for encoding in ("gb2312", "cp932"):
            if "\ufffd" not in sample.decode(encoding, "replace"):
                return encoding
    best = from_bytes(sample, cp_isolation=list(_OTHER)).best()
    return best.encoding if best else _LATIN[0]


def _oddities(text: str) -> int:
    unlikely = sum(not character.isascii() and character not in _LIKELY for character in text)
    capital_within_word = sum(
        before.islower() and after.isupper() and not (before + after).isascii()
        for before, after in itertools.pairwise(text)
    )
    mark_within_word = len(re.findall(r"[a-z][“”„«»…•£§©°][a-z]", text))
    return unlikely + capital_within_word + mark_within_word
