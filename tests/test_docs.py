"""The commands and snippets of the manual run, page by page, and its links lead somewhere.

A `python` or `sh` block is executed, in order, in a scratch folder that holds a copy of examples/.
A block with `title="name"` is written to that file. `<!-- not run: why -->` above one exempts it.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n+)?```(\w*)([^\n]*)\n(.*?)^```$", re.M | re.S)


def steps(page):
    """Return (language or file name, is a file, text) for each block that takes part."""
    found = []
    for exempt, language, rest, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        title = re.search(r'title="([^"]+)"', rest)
        if not exempt and (title or language in {"python", "sh"}):
            found.append((title[1] if title else language, bool(title), text))
    return found


def as_script(page):
    """Return one Python program for a page, so that its Python blocks share their variables."""
    lines = ["import pathlib, subprocess", "page = {'__name__': '__main__'}"]
    for name, is_file, text in steps(page):
        if is_file:
            lines.append(f"pathlib.Path({name!r}).write_text({text!r}, encoding='utf-8')")
        elif name == "sh":
            lines.append(f"subprocess.run(['bash', '-eo', 'pipefail', '-c', {text!r}], check=True)")
        else:
            lines.append(f"exec({text!r}, page)")
    return "\n".join(lines)


@pytest.mark.parametrize("page", [page for page in PAGES if steps(page)], ids=lambda p: p.name)
def test_a_page_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, "-c", as_script(page)],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]


def anchors(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)$", text, re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    linked = set()
    for page in PAGES:
        text = BLOCK.sub("", page.read_text(encoding="utf-8"))
        for file, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), f"{page.name} links to {file}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {file}#{anchor}"
            linked |= {target} if page.name == "README.md" else set()
    assert set(PAGES[1:]) <= linked
