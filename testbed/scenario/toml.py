"""TOML as people write it: whole files, and single values on the command line."""

import re
import tomllib
from pathlib import Path
from typing import Any

from testbed.errors import InputError

_MAX_DEPTH = 32
_HINTS = {
    r"\xa0": "It holds a no-break space; type an ordinary one.",
    r"[“”„‘’]": 'Use straight quotes (").',
    r'"[^"]*\\': "Write a Windows path with / or in single quotes.",
    r"=\s*-?\d+,\d+": "Write decimals with a point.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[A-Za-z./]": "Put text in quotes.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in any encoding, or name the line that is not TOML."""
    from geodata.files import read_text

    lines = re.split(r"\r\n|\r|\n", read_text(path))
    try:
        parsed = tomllib.loads("\n".join(lines))
    except RecursionError:
        parsed = None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(error, lines)}") from None
    if parsed is None or _too_deep(parsed, _MAX_DEPTH):
        raise InputError(
            f"{path} nests more than {_MAX_DEPTH} levels deep, so it is not a scenario."
        )
    return parsed


def parse_value(text: str) -> Any:
    """Return `text` as a TOML value, or as plain text if it is not one."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()
    # A file or column named like a date is still a name.
    return text.strip() if hasattr(value, "isoformat") else value


def parse_assignment(text: str, *, flag: str) -> tuple[str, str]:
    """Split `KEY=VALUE`, as given to `flag`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} takes KEY=VALUE, not {text!r}.")
    return key.strip(), value


def _too_deep(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_too_deep(item, levels - 1) for item in inner)


def _advice(error: ValueError, lines: list[str]) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = (lines[int(number[1]) - 1] if number else lines[-1]).strip(" \t")
    if not line or not "".join(line.split()).isprintable():
        return ""
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    return f" The line reads: {line[:100]}  {hint}".rstrip()
