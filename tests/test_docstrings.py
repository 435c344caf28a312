"""`help()` teaches: each public function and class is described in full, and its example runs."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import mechanisms
import testbed
from testbed.cli import COMMANDS
from testbed.schema import TABLES

PACKAGES = {"testbed": testbed, "mechanisms": mechanisms}
RELEASED = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8").splitlines()


def public():
    yield from PACKAGES.items()
    for line in RELEASED:
        if re.fullmatch(r"(testbed|mechanisms)(\.\w+)+", line):
            package, name, *member = line.split(".")
            thing = getattr(PACKAGES[package], name)
            thing = getattr(thing, member[0], None) if member else thing
            if (inspect.isroutine(thing) and callable(thing)) or inspect.isclass(thing):
                yield line, thing


PUBLIC = dict(public())


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    thing = PUBLIC[name]
    names = dict(vars(inspect.getmodule(thing)))
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, name, None, None)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted, "it has no example"
    assert not result.failed, capsys.readouterr().out


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isroutine(PUBLIC[name])])
def test_every_argument_and_the_result_are_described(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    assert [p for p in signature.parameters if p != "self" and f"{p}:" not in text] == []
    assert ("Returns:" in text) == (signature.return_annotation not in (None, "None"))


def test_a_scenario_describes_its_sections_and_a_table_its_columns():
    assert [
        key for key in testbed.Scenario.model_fields if f"{key}:" not in testbed.Scenario.__doc__
    ] == []
    run = testbed.simulate(testbed.Scenario(sites={"count": 20}, auction={"periods": 2}))
    for name in TABLES:
        text = getattr(testbed.Run, name).__doc__
        columns = [c for c in getattr(run, name) if not c.startswith("max_eirp_dbm_")]
        assert [column for column in columns if f"    {column}: " not in text] == []


def test_the_help_lists_each_command_under_a_task_with_its_whole_summary():
    from typer.testing import CliRunner

    shown = " ".join(CliRunner().invoke(testbed.cli.app, ["--help"]).stdout.split())
    for task, commands in COMMANDS.items():
        summaries = (f"{c.__name__} {c.__doc__.splitlines()[0]}" for c in commands)
        assert f"{task}: {' '.join(summaries)}" in shown
