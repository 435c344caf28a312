"""The example notebook runs in a real kernel, and shows what it says that it does."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def test_the_tour_runs(request, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(request.config.rootpath / "examples" / "tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=280, resources={"metadata": {"path": tmp_path}}).execute()

    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    pages = [data["text/html"] for data in shown if "text/html" in data]
    assert any("image/png" in data for data in shown)
    assert any("<iframe" in page for page in pages)
    assert any("refund" in page and "18.5" in page for page in pages)
    assert any("unserved_share" in page for page in pages)
