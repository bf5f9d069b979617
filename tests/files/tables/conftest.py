import pytest

from ugf.files.tables import TableSource


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Save text or bytes as a table. The extension says nothing, since the reader goes by content."""
    path = tmp_path_factory.mktemp("tables") / "table.dat"

    def save(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return TableSource(path, **options)

    return save
