"""The words with which people and spreadsheets label a row of totals."""

import re

A_TOTAL = "a row of totals"
"""Why such a row is skipped."""

_WORDS = (
    *("total", "totaal", "totaux", "sum", "somme", "suma", "soma", "gesamt", "ergebnis"),
    *("average", "avg", "mean", "moyenne", "promedio", "mittelwert", "count", "razem"),
    *("итого", "всего", "合計", "合计", "总计", "합계"),
)
_ENDINGS = "s|e|es|t|me|summe|ergebnis| g[eé]n[eé]ral| geral| sum| result| count"
_LABEL = re.compile(
    rf"\W*(?:(?:grand|sub|overall|sous|ins|zwischen)\W?)?(?:{'|'.join(_WORDS)})"
    rf"(?:{_ENDINGS})?"
    r"(?:\W+(?:\d+|of|all|sites?|rows?|records?|items?|towers?|hotspots?))*\W*",
    re.IGNORECASE,
)


def is_total_label(cell: str) -> bool:
    """Tell whether a cell says no more than "Total", "Grand total:", "Sum (3 sites)" or so."""
    return len(cell) < 40 and _LABEL.fullmatch(cell) is not None


def may_hold_total_label(text: str) -> bool:
    """Tell quickly whether a long run of cells is worth searching for a label."""
    lower = text.lower()
    return any(word in lower and re.search(rf"{word}(?:{_ENDINGS})?\b", lower) for word in _WORDS)
