import pytest

from fractalarray.patterns import read_patterns


@pytest.fixture
def read(tmp_path):
    """Read text as a pattern file whose name gives no hint of its format."""

    def read_text(text, encoding="utf-8"):
        path = tmp_path / "pattern.dat"
        path.write_bytes(text.encode(encoding))
        return read_patterns(path)

    return read_text
