import pytest

from spotcont.studies import read_study


@pytest.fixture
def study(tmp_path):
    """Reads a study from its text, or from its bytes."""

    def read(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_study(path)

    return read
