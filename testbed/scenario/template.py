"""The commented scenario that `aegis init` writes, made from the keys' own declarations."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from testbed.scenario.model import Scenario

_HEADER = """\
# A scenario for `aegis run`. Every key is optional, and paths are relative to this file.
# A key that is not commented out shows its default. Naming a plug-in runs its code.
"""
_COMMENT_COLUMN = 30


def template() -> str:
    """Return a scenario file that shows every key and runs as the default scenario."""
    return "\n".join([_HEADER, *_lines(Scenario, ())]) + "\n"


def _lines(section: type[BaseModel], path: tuple[str, ...]) -> Iterator[str]:
    for name, field in section.model_fields.items():
        inner = field.annotation
        if isinstance(inner, type) and issubclass(inner, BaseModel):
            yield from ("", f"# {inner.__doc__}", f"[{'.'.join((*path, name))}]")
            yield from _lines(inner, (*path, name))
        else:
            yield _line(name, field)


def _line(key: str, field: FieldInfo) -> str:
    if field.examples:
        setting = f"# {key} = {_inline(field.examples[0])}"
    else:
        setting = f"{key} = {_inline(field.default)}"
    return f"{setting:<{_COMMENT_COLUMN}}  # {field.description}" if field.description else setting


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(f"{key} = {_inline(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False)
