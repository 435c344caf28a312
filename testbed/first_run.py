"""Shortens the first run after an install, which compiles the numerical kernels.

While this process compiles what the auctions need, a second one plays a tiny market, and so puts
the kernels of the later stages (interference, the sum at TV) into the cache that both share.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from _aegis.jit import compiled, was_compiled_into_cache
from mechanisms import Award, Market

_LONGEST_WAIT_S = 60
# The second process ends when its input does, and so also if this one is killed.
_TINY_RUN = """
import os, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from testbed import Scenario, Simulation
from testbed.first_run import TINY_SCENARIO
Simulation(Scenario(**TINY_SCENARIO)).finish()
os._exit(0)
"""


def _first_channel(channels: Sequence[int]) -> list[tuple[list[int], float]]:
    return [([channel], 1.0) for channel in channels[:1]]


def _first_come(market: Market, rng: object) -> dict[str, Award]:
    awards: dict[str, Award] = {}
    for buyer in market.buyers:
        for channels, _ in buyer.bundles:
            if not buyer.blockers(channels, awards):
                awards[buyer.id] = Award(channels, 0.0)
    return awards


# Plug-ins in plain Python, so that nothing is compiled twice over.
TINY_SCENARIO = {
    "sites": {"count": 100},
    "demand": {"model": _first_channel},
    "auction": {"periods": 1, "mechanism": _first_come},
}


@compiled
def _probe() -> None:
    """Do nothing. If this is not in the cache, then no run has filled the cache yet."""


@contextlib.contextmanager
def compiling_ahead() -> Iterator[Callable[[], None]]:
    """On a first run, compile the later kernels in a second process. Yield a way to wait for it.

    The process has ended when the block has. If it fails, this one compiles as it goes.
    """
    with contextlib.ExitStack() as stack:
        process = None
        if _has_spare_core() and was_compiled_into_cache(_probe):
            with contextlib.suppress(OSError):
                process = stack.enter_context(_start())
                stack.callback(process.kill)

        def wait() -> None:
            if process:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_LONGEST_WAIT_S)

        yield wait


def _has_spare_core() -> bool:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    return (cores or 1) > 1


def _start() -> "subprocess.Popen[bytes]":
    ours = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _TINY_RUN],  # -P: no module from the working folder
        env={**os.environ, "PYTHONPATH": os.pathsep.join(ours)},
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
