import pytest

from geodata.sites import read_sites


@pytest.fixture
def read(tmp_path):
    """Read sites from content in a file whose name tells nothing of its format."""

    def read(content, **options):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sites(path, **options)

    return read
