"""What a page adds to a report: the files, the model, and the method with its error."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.interference.results import Result
from ugf.numerics.errors import listing
from ugf.reports import Fact, Section, numbers
from ugf.reports.blocks import SHORT, Background


def background(
    model: Model, results: Sequence[Result], varied: str | None = None, caveat: str = ""
) -> Background:
    from ugf.studies.description import described

    return Background(described(model, varied), _method(model, results, caveat) if results else None)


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


def _method(model: Model, results: Sequence[Result], caveat: str) -> Section:
    subject, error = model.subject, numbers.bound(max(result.error for result in results))
    error = error if len(results) == 1 else f"at most {error}"
    meaning = "It covers the arithmetic and any integration"
    if isinstance(subject, StressStrength):
        if any(result.method.startswith("UGF with") for result in results):
            meaning = "It is the distance from the answer without discretisation"
    elif subject._options.samples:
        meaning = "It is the half-width of a 99 % confidence interval"
    elif subject._options.settings or subject._options.resolution:
        meaning = "It reaches to the farther end of the bracket"
    facts = [
        Fact("Method", listing(dict.fromkeys(result.method for result in results), 3)),
        Fact(
            "Error",
            f"{error}, absolute, in the failure probability. {meaning}.",
        ),
        Fact("Not covered", "Any uncertainty in the model itself, or in its data."),
    ]
    return Section("Method and error" + caveat, facts)
