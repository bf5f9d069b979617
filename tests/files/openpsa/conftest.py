import pytest
from open_psa import document


@pytest.fixture
def written(tmp_path):
    """Writes the lines of a fault tree to a file, and gives its path."""

    def write(*lines, name="tree.xml"):
        (tmp_path / name).write_text(document(*lines), encoding="utf-8")
        return tmp_path / name

    return write
