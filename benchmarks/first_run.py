"""The first `aegis run` against a later one, and each preset against the default."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import Figure, best_of


def measure() -> list[Figure]:
    """Time whole commands, the first with empty caches."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {name: f"{folder}/{name}" for name in ("NUMBA_CACHE_DIR", "AEGIS_CACHE_DIR")}

        def run(*flags: str) -> None:
            command = [sys.executable, "-m", "testbed", "run", "--out", f"{folder}/run", "--force"]
            subprocess.run(
                [*command, *flags], env=os.environ | caches, capture_output=True, check=True
            )

        first_s, _ = best_of(run, repeats=1)
        later_s, _ = best_of(run)
        timed = [("The first run, against a later one", first_s, 4)] + [
            (
                f"The preset {name}, against the default",
                best_of(partial(run, "--preset", name))[0],
                2,
            )
            for name in ("town", "rural")
        ]
    return [
        Figure(
            work,
            seconds / later_s,
            at_most=limit,
            detail=f"{seconds:.1f} s against {later_s:.1f} s",
        )
        for work, seconds, limit in timed
    ]
