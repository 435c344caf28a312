"""Holds Ctrl-C back while the books are half written."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Self


class Interrupts:
    """Inside this context Ctrl-C waits for the next `allowed` block. A second one does not wait."""

    def __init__(self) -> None:
        self._allowed = self.pending = self._installed = False

    def __enter__(self) -> Self:
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextlib.contextmanager
    def allowed(self) -> Iterator[None]:
        """Mark work that can be dropped at any point."""
        self._allowed = True
        try:
            if self.pending:
                raise KeyboardInterrupt
            yield
        except Exception:
            # Compiled code turns an interrupt on its way out into some other error.
            if self.pending:
                raise KeyboardInterrupt from None
            raise
        finally:
            self._allowed = False

    def _on_signal(self, *_: object) -> None:
        insisting, self.pending = self.pending, True
        if self._allowed or insisting:
            raise KeyboardInterrupt
