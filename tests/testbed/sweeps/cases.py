"""Inputs for sweeps, and ways to run and watch them."""

import os
import subprocess
import sys
import time

import psutil

from testbed.sweeps import engine
from testbed.sweeps.worker_process import Runner

SITES = "id,lat,lon\n" + "".join(f"s{i},{48 + 0.004 * i:.3f},11\n" for i in range(12))
SCENARIO = """
[sites]
file = "sites.csv"
[spectrum]
stations = "none"
channels = [30, 31]
[auction]
periods = 6
"""

PLUGINS = """
import os, signal, time
from pathlib import Path

from pricing import share


def first_come(market, rng):
    print("a plug-in may print")
    awards = {}
    for buyer in market.buyers:
        for channels, value in buyer.bundles:
            if not buyer.blockers(channels, awards):
                awards[buyer.id] = (channels, value * share(rng))
                break
    return awards


def seed_of(rng):
    return rng.bit_generator.seed_seq.entropy


def fails_on_seed_2(market, rng):
    if seed_of(rng) == 2:
        raise ValueError(f"{object()} in {__file__}")
    return first_come(market, rng)


def crashes_on_seed_2(market, rng):
    if seed_of(rng) == 2:
        os._exit(9)
    return first_come(market, rng)


def waits_on_seed_3(market, rng):
    # Announces its process, then waits for as long as the gate is there.
    gate = Path(os.environ.get("GATE", "/no/gate"))
    if seed_of(rng) == 3 and gate.exists():
        gate.with_name(f"waiting-{os.getpid()}").touch()
        while gate.exists():
            time.sleep(0.02)
    return first_come(market, rng)
"""

MODEL = """
import numpy as np

def loss(distance_m, frequency_mhz, tx_height_m, rx_height_m):
    return 30 + 20 * np.log10(distance_m)
"""


def write_inputs(folder):
    files = {
        "sites.csv": SITES,
        "city.toml": SCENARIO,
        "mine.py": PLUGINS,
        "pricing.py": "def share(rng):\n    return rng.random()\n",
        "radio/models.py": MODEL,
        "radio/moved.csv": SITES.replace("48.0", "48.00"),
        "radio/draft.toml": 'extends = "../base.toml"\n',
        "base.toml": 'extends = "fcc-2012"\n',
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def without_processes(monkeypatch):
    """Has tasks run in this process, which saves seconds. Returns the list of those that were."""
    done = []

    def run_here(packed, groups, workers):
        runner = Runner(packed)
        for task in (task for group in groups for task in group):
            done.append(task.trial)
            yield runner.run(task)

    monkeypatch.setattr(engine, "run_locally", run_here)
    return done


def start_aegis(*arguments, cwd, **environment):
    return subprocess.Popen(
        [sys.executable, "-m", "testbed", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def until(condition):
    """Returns the condition's first true value. The limit only keeps a fault from hanging."""
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def waiting_process(folder):
    marker = until(lambda: next(folder.glob("waiting-*"), None))
    marker.unlink()
    return psutil.Process(int(marker.name.removeprefix("waiting-")))


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
