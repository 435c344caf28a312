"""Zip archives (KMZ, xlsx, zipped Shapefiles), read in memory and within the size limit."""

import io
import zipfile
import zlib

from geodata import limits
from geodata.errors import InputError
from geodata.files.text import read_within_limit, too_large

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)


def is_archive(data: bytes) -> bool:
    """Tell whether the bytes begin as a zip archive does."""
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Archive:
    """The files in a zip archive. Their names are never used as paths."""

    def __init__(self, data: bytes, *, source: str) -> None:
        self.source = source
        self.data = data
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE:
            raise self._damaged() from None
        members = self._zip.infolist()
        # zipfile gives no more of a member than its declared size, so the sum is a true bound.
        if sum(member.file_size for member in members) > limits.MAX_FILE_BYTES:
            raise too_large(f"{source}, once decompressed,")
        for member in members:
            # It cannot bound what one block of bzip2 or LZMA expands to, however.
            plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if member.flag_bits & 1 or not plain:
                raise InputError(
                    f"{source} is encrypted or compressed in an unusual way. Unpack it first."
                )
        self.names = [name for name in self._zip.namelist() if _is_content(name)]

    def read(self, name: str) -> bytes:
        """Return what one member holds."""
        try:
            with self._zip.open(name) as member:
                return read_within_limit(member, source=self.source)
        except _DAMAGE:
            raise self._damaged() from None

    def _damaged(self) -> InputError:
        return InputError(
            f"{self.source} is a zip archive that is damaged or cut short. "
            "Copy or download it again."
        )


def _is_content(name: str) -> bool:
    # macOS adds a hidden file of metadata for each real one.
    base = name.rpartition("/")[2]
    return bool(base) and not base.startswith(".") and not name.startswith("__MACOSX/")
