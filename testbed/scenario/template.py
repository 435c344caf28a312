"""The commented scenario that `aegis init` writes, made from the keys' own declarations."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from testbed.scenario import presets
from testbed.scenario.model import Scenario
from testbed.scenario.presets import Key

_HEADER = """\
# A scenario for `aegis run`. Every key is optional, and paths are relative to this file.
# A key that is not commented out shows its value. Naming a plug-in runs its code.
"""
_COMMENT_COLUMN = 30


def template(preset: str | None = None) -> str:
    """Return a scenario file that shows every key, and runs as the defaults or as a preset."""
    scenario = Scenario(preset=preset)
    sources = presets.comments(scenario.preset) if scenario.preset else {}
    header = [*sources.get((), ()), _HEADER]
    return "\n".join([*header, *_lines(scenario, (), sources)]) + "\n"


def _lines(section: BaseModel, path: Key, sources: Mapping[Key, list[str]]) -> Iterator[str]:
    for name, field in type(section).model_fields.items():
        value, key = getattr(section, name), (*path, name)
        if isinstance(value, BaseModel):
            yield from ("", f"# {value.__doc__}", f"[{'.'.join(key)}]")
            yield from _lines(value, key, sources)
            continue
        yield from sources.get(key, ())
        if field.examples and key not in sources:
            setting = f"# {name} = {inline_toml(field.examples[0])}"
        else:
            setting = f"{name} = {inline_toml(value)}"
        yield f"{setting:<{_COMMENT_COLUMN}}  # {field.description}"


def inline_toml(value: Any) -> str:
    """Return a value as TOML on one line."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{key} = {inline_toml(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
