"""The files behind a report, as its page names them."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from ugf.files.model import Model
from ugf.reports import Fact
from ugf.reports.blocks import SHORT


def file_names(model: Model) -> dict[Path, str]:
    """Each file that was read, with its name as seen from the model's folder."""
    folder = model.document.folder
    inside = {path for path in model.inputs if path.is_relative_to(folder) and path.anchor == folder.anchor}
    return {
        path: path.relative_to(folder).as_posix() if path in inside else path.name for path in model.inputs
    }


def file_facts(files: Mapping[Path, str]) -> Iterator[Fact]:
    """The files, each with the start of its SHA-256, which tells one version from another."""
    import hashlib

    for path, name in list(files.items())[:SHORT]:
        if os.access(path, os.R_OK):
            with path.open("rb") as file:
                name += f" (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()[:12]}…)"
        yield Fact("File", name)
    if len(files) > SHORT:
        yield Fact("File", f"and {len(files) - SHORT:,} more")
