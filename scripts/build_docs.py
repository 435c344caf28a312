"""Builds the manual with Sphinx: the Markdown guides, and a reference that is made from the code.

The README is the front page, and its table "Manual" is the navigation. Any warning fails the build.
"""

import inspect
import json
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import typer
from pydantic import BaseModel
from sphinx.cmd.build import build_main

import mechanisms
import testbed
from testbed.cli import COMMANDS, app
from testbed.metrics import METRICS
from testbed.scenario import presets
from testbed.schema import REAL, TABLES, TEXT

ROOT = Path(__file__).parents[1]
SETTINGS = {
    "project": "AEGIS testbed",
    "release": version("aegis-testbed"),
    "extensions": ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"],
    "html_theme": "furo",
    "html_show_copyright": False,
    "html_copy_source": False,
    "default_role": "literal",
    "myst_heading_anchors": 4,
    "smartquotes": False,  # it would turn the -- of a flag into a dash
    "autodoc_typehints": "none",
    "napoleon_use_ivar": True,
    "napoleon_custom_sections": [("Columns", "params_style")],
    "exclude_patterns": ["examples"],
}


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a Markdown table."""
    names = list(header)
    lines = [names, ["---"] * len(names), *rows]
    cells = ((str(cell).replace("|", r"\|").replace("\n", " ") for cell in line) for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def commands_page() -> Iterator[str]:
    """Yield the paragraphs on each command and its flags."""
    yield "# Commands"
    group: Any = typer.main.get_command(app)
    for task, functions in COMMANDS.items():
        yield f"## {task}"
        for name in (function.__name__ for function in functions):
            command = group.commands[name]
            context = command.context_class(command, info_name=f"aegis {name}", terminal_width=96)
            yield f"### aegis {name}"
            yield f"```text\n{command.get_help(context)}\n```"


def keys_page() -> Iterator[str]:
    """Yield the paragraphs on each key of a scenario, and the presets."""
    yield "# Scenario keys"
    yield "Every key is optional. [Scenarios](../docs/scenarios.md) says how to give them."
    yield from section_paragraphs(testbed.Scenario, "")
    for name in presets.NAMES:
        yield f"## The preset {name}"
        yield f"```toml\n{presets.path_of(name).read_text(encoding='utf-8')}```"


def section_paragraphs(section: type[BaseModel], prefix: str) -> Iterator[str]:
    """Yield the table of a section's keys, and then its inner sections."""
    rows, inner = [], {}
    for name, field in section.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, BaseModel):
            inner[f"{prefix}{name}"] = field.annotation
        else:
            default = (
                ""
                if field.default is None
                else f"`{json.dumps(field.default, ensure_ascii=False)}`"
            )
            example = f" Example: `{json.dumps(field.examples[0])}`" if field.examples else ""
            rows.append((f"`{prefix}{name}`", default, f"{field.description}{example}"))
    yield table(("Key", "Default", "Meaning"), rows)
    for name, model in inner.items():
        yield from (f"## [{name}]", inspect.getdoc(model) or "")
        yield from section_paragraphs(model, f"{name}.")


def metrics_page() -> Iterator[str]:
    """Yield the paragraphs on the metrics of a run."""
    yield "# Metrics"
    yield (
        "These sum up a run after its warm-up. One that a run does not define is `null`, or an "
        "empty cell. See also [how to read them](../docs/model.md#reading-the-figures)."
    )
    rows = ((f"`{m.name}`", m.unit, m.meaning, "yes" if m.swept else "") for m in METRICS)
    yield table(("Name", "Unit", "Meaning", "In sweeps"), rows)


def tables_page() -> Iterator[str]:
    """Yield the paragraphs on each table of a run."""
    yield "# Tables"
    yield (
        "Each is a CSV file in the [run folder](../docs/run-folder.md), and a DataFrame on `Run`. "
        "An empty cell means closed, undefined or not applicable."
    )
    kinds = {TEXT: "text", REAL: "number"}
    for name, described in TABLES.items():
        columns = described.columns.items()
        rows = ((f"`{n}`", kinds.get(c.type, "whole number"), c.meaning) for n, c in columns)
        yield from (f"## {name}", described.row, table(("Column", "Type", "Meaning"), rows))


def python_page() -> Iterator[str]:
    """Yield the paragraphs on each public name, in reStructuredText."""
    yield "Python API\n=========="
    yield "These names keep working in later releases. All else is internal, and may change."
    released = (ROOT / "tests" / "public_api.txt").read_text(encoding="utf-8")
    for package in (testbed, mechanisms):
        yield f"{package.__name__}\n{'-' * len(package.__name__)}"
        yield f".. automodule:: {package.__name__}"
        for name in package.__all__:
            path, thing = f"{package.__name__}.{name}", getattr(package, name)
            if inspect.isfunction(thing):
                yield f".. autofunction:: {path}"
                continue
            members = re.findall(rf"^{re.escape(path)}\.(\w+)$", released, re.MULTILINE)
            # Plain attributes are described in the docstring of their class.
            members = [member for member in members if member not in inspect.get_annotations(thing)]
            yield f".. autoclass:: {path}" + (
                f"\n   :members: {', '.join(members)}" if members else ""
            )


REFERENCE = {
    "commands.md": commands_page,
    "keys.md": keys_page,
    "metrics.md": metrics_page,
    "tables.md": tables_page,
    "python.rst": python_page,
}


def front_page() -> str:
    """Return the README, followed by the navigation."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([^|]+) \| (.*\.md\).*) \|$", readme.partition("## Manual")[2], re.M)
    parts = {part: re.findall(r"\]\(([^)]+\.md)\)", links) for part, links in rows}
    parts["Reference"] = [f"reference/{name}" for name in REFERENCE]
    return readme + "".join(
        "\n".join(["\n```{toctree}", ":hidden:", f":caption: {part}", "", *pages, "```\n"])
        for part, pages in parts.items()
    )


def build(out: Path) -> int:
    """Write the site to `out`, and return the exit status of Sphinx."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        for folder in ("docs", "examples"):
            shutil.copytree(ROOT / folder, source / folder)
        shutil.copy(ROOT / "CONTRIBUTING.md", source)
        for page in [source / "CONTRIBUTING.md", *source.glob("docs/*.md")]:
            text = page.read_text(encoding="utf-8").replace("```csv", "```text")  # no such lexer
            page.write_text(re.sub(r"(?<=[(/])README\.md", "index.md", text), encoding="utf-8")
        (source / "index.md").write_text(front_page(), encoding="utf-8")
        (source / "reference").mkdir()
        for name, paragraphs in REFERENCE.items():
            (source / "reference" / name).write_text("\n\n".join(paragraphs()), encoding="utf-8")
        settings = "".join(f"{name} = {value!r}\n" for name, value in SETTINGS.items())
        (source / "conf.py").write_text(settings, encoding="utf-8")
        return build_main(["-W", "-q", "-d", f"{scratch}/doctrees", str(source), str(out)])


if __name__ == "__main__":
    site = Path(sys.argv[1])
    if status := build(site):
        sys.exit(status)
    print(f"The manual is at {site / 'index.html'}")
