"""`journal.log`: a line for each finished run, written as it finishes.

A line is a CRC-32 and a JSON object. One that a kill cut short, or that was changed since, fails
its check, and its run is simply done again.
"""

import json
import zlib
from pathlib import Path

from testbed.errors import InputError, SaveError
from testbed.sweeps.study import Record, Trial


def read_journal(path: Path) -> dict[Trial, Record]:
    """Return the runs that succeeded."""
    try:
        lines = path.read_bytes().splitlines()
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    records = {}
    for line in lines:
        check, _, text = line.partition(b" ")
        if text and check == _check(text):
            entry = json.loads(text)
            trial = Trial(entry["variant"], entry["seed"])
            records[trial] = Record(trial=trial, figures=entry["figures"])
    return records


def append(path: Path, record: Record) -> None:
    """Add a run that succeeded."""
    entry = {**record.trial._asdict(), "figures": record.figures}
    text = json.dumps(entry, separators=(",", ":")).encode()
    try:
        with path.open("ab") as file:
            # The line break goes first, to separate this line from one that was cut short.
            file.write(b"\n" * (file.tell() > 0) + _check(text) + b" " + text)
    except OSError as error:
        raise SaveError(f"{path} could not be written: {error.strerror}.") from error


def _check(text: bytes) -> bytes:
    return b"%08x" % zlib.crc32(text)
