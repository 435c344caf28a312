"""Downloads one file, whole or not at all."""

import http.client
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

from geodata.limits import MAX_FILE_BYTES
from testbed.errors import InputError
from testbed.storage.atomic import replacing_file

# TV Query may search for minutes before it sends anything.
TIMEOUT_S = 180.0
_BYTES_AT_ONCE = 2**18


class DownloadError(Exception):
    """A server did not give the file. The message completes "The server …"."""


class UnreachableError(DownloadError):
    """A server did not answer at all, so its other files need not be tried."""


@dataclass(frozen=True)
class Download:
    """A file to fetch.

    Attributes:
        url: Where it comes from.
        path: Where it goes.
        fault: Says what is wrong with the bytes, such as "an empty file"; or None.
    """

    url: str
    path: Path
    fault: Callable[[bytes], str | None]

    def is_done(self) -> bool:
        """Tell whether the file is there and sound, also if it was saved by hand."""
        try:
            return self.fault(self.path.read_bytes()) is None
        except OSError:
            return False

    def fetch(self, progress: Callable[[int, int], None]) -> None:
        """Save the file. `progress` gets the bytes so far, and in all if the server says.

        Raises:
            DownloadError: The server refused, broke off, or sent something else.
            SaveError: The file could not be written.
        """
        data = _get(self.url, progress)
        if fault := self.fault(data):
            raise DownloadError(f"sent {fault}")
        with replacing_file(self.path) as draft:
            draft.write_bytes(data)


def on_mirror(url: str, mirror: str | None) -> str:
    """Return an address with the mirror's in place of its server."""
    if mirror is None:
        return url
    try:
        parts = urlsplit(mirror)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or not mirror.isascii() or set(mirror) & set(" ?#@"):
        raise InputError(f"--mirror {mirror}: give an address such as https://example.org/copies.")
    return mirror.rstrip("/") + "/" + url.split("/", 3)[3]


def _get(url: str, progress: Callable[[int, int], None]) -> bytes:
    headers = {"User-Agent": f"aegis-testbed/{version('aegis-testbed')}", "Accept": "*/*"}
    try:
        answer = urllib.request.build_opener().open(
            urllib.request.Request(url, headers=headers), timeout=TIMEOUT_S
        )
    except urllib.error.HTTPError as error:
        error.close()
        raise DownloadError(f"answered {error.code} {error.reason}") from None
    except (OSError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise UnreachableError(f"did not answer ({_words(cause)})") from None

    data = bytearray()
    with answer:
        length = answer.headers.get("Content-Length", "").strip()
        total = int(length) if length.isdecimal() else 0
        try:
            while max(total, len(data)) <= MAX_FILE_BYTES and (
                more := answer.read1(_BYTES_AT_ONCE)
            ):
                data += more
                progress(len(data), total)
        except (OSError, http.client.HTTPException):
            raise DownloadError(f"broke off after {len(data):,} bytes") from None
    if max(total, len(data)) > MAX_FILE_BYTES:
        raise DownloadError(f"offered more than {MAX_FILE_BYTES:,} bytes")
    if len(data) < total:
        raise DownloadError(f"broke off after {len(data):,} of {total:,} bytes")
    return bytes(data)


def _words(cause: object) -> str:
    return str(getattr(cause, "strerror", None) or cause)
