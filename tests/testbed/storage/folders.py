"""Run folders to test on, and ways to change and compare them."""

import contextlib
from pathlib import Path

import pandas as pd

from testbed.schema import TABLES

STORED = Path(__file__).parents[1] / "stored"


def assert_same_tables(a, b, **tolerance):
    for name in TABLES:
        first, second = getattr(a, name), getattr(b, name)
        pd.testing.assert_frame_equal(first, second, check_exact=not tolerance, **tolerance)


@contextlib.contextmanager
def changed(file, content):
    """Gives a file other content for a while; None takes it away."""
    original = file.read_bytes()
    file.unlink()
    try:
        if content is not None:
            file.write_bytes(content)
        yield
    finally:
        file.write_bytes(original)
