"""One sentence that accounts for the rows that a reader left out."""

from collections import Counter
from collections.abc import Sequence

from geodata.tables.read import Skipped

_MOST_REASONS = 8


def account_for(skipped: Sequence[Skipped]) -> str:
    """Count skipped rows by reason, each with the first of its lines."""
    if not skipped:
        return "no row was skipped"
    counts = Counter(row.reason for row in skipped)
    first_line = {row.reason: row.line for row in sorted(skipped, key=lambda row: -row.line)}
    parts = [
        f"line {first_line[reason]}{f' and {count - 1:,} more' * (count > 1)}: {reason}"
        for reason, count in counts.most_common(_MOST_REASONS)
    ]
    rows = "1 row was" if len(skipped) == 1 else f"{len(skipped):,} rows were"
    return f"{rows} skipped ({'; '.join(parts)}{'; and others' * (len(counts) > _MOST_REASONS)})"
