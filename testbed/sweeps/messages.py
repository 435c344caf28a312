"""Errors and warnings in words that do not depend on where, or in which process, a run was."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from testbed.errors import InputWarning

_OF_ONE_PROCESS = re.compile(r" at 0x[0-9a-fA-F]+|aegis_plugin_[0-9a-f]{16}\.?")
_NUMBERS = re.compile(r"-?\b\d[\d,. ]*\b")


def without_local_details(message: str, folders: Iterable[Path]) -> str:
    """Return a message on one line, with no folder of an input and no memory address in it."""
    spellings = {str(form) for f in folders if f != f.parent for form in (f, f.resolve())}
    for folder in sorted(spellings, key=len, reverse=True):
        message = message.replace(folder + os.sep, "")
    text = " ".join(_OF_ONE_PROCESS.sub("", message).split())
    return text.encode(errors="replace").decode()


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that, on leaving, holds the text of each distinct warning."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield texts
        finally:
            texts += dict.fromkeys(str(warning.message) for warning in caught)


class WarnOnce:
    """Passes each warning on once. Those that differ only in their numbers count as one."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __call__(self, messages: Iterable[str]) -> None:
        """Warn of those that are new."""
        for message in messages:
            if (shape := _NUMBERS.sub("#", message)) not in self._seen:
                self._seen.add(shape)
                warnings.warn(message, InputWarning, stacklevel=2)
