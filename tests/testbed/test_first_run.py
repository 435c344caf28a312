"""What a newcomer meets first: compiling, and a file of her own that hides one of our packages."""

import os
import subprocess
import sys

import psutil
import pytest

from testbed import first_run


def python(*arguments, cwd, **environment):
    command, env = [sys.executable, *arguments], {**os.environ, **environment}
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)


def test_only_a_first_run_says_that_it_compiles(tmp_path):
    program = (
        "from testbed import first_run; from testbed.cli import console\n"
        "console.guarded(lambda: print(first_run.was_compiled_into_cache(first_run._probe)))()"
    )
    first, second = (
        python("-c", program, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in "12"
    )
    assert (first.stdout, first.stderr) == ("True\n", "Compiling, first run only\n")
    assert (second.stdout, second.stderr) == ("False\n", "")


def test_the_second_process_plays_its_market_to_the_end():
    with first_run._start() as process:
        assert process.wait() == 0


def test_no_process_is_left_when_the_run_fails_or_is_killed(monkeypatch):
    monkeypatch.setattr(first_run, "was_compiled_into_cache", lambda kernel: True)
    monkeypatch.setattr(first_run, "_has_spare_core", lambda: True)
    before = set(psutil.Process().children())
    with pytest.raises(KeyboardInterrupt), first_run.compiling_ahead():  # noqa: PT012
        (child,) = set(psutil.Process().children()) - before
        raise KeyboardInterrupt
    assert not child.is_running()

    with first_run._start() as process:
        process.stdin.close()  # as the system does when the first process is killed
        assert process.wait() == 1


@pytest.mark.parametrize("name", ["mechanisms", "geodata", "reports"])
def test_a_users_file_that_hides_a_package_is_named(tmp_path, name, request):
    (tmp_path / f"{name}.py").write_text("print('hers')")
    stored = request.config.rootpath / "tests" / "testbed" / "stored" / "run-2"
    (tmp_path / "study.py").write_text(f"import testbed\ntestbed.Run.load({str(stored)!r}).map()")
    done = python("study.py", cwd=tmp_path)
    last = done.stderr.splitlines()[-1]
    assert last.startswith(f"ImportError: your {tmp_path / name}.py hides")
    assert last.endswith(f"Rename it, for example to my_{name}.py.")
    assert not done.stdout
