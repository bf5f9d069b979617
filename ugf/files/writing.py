"""Files are written whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ugf.numerics.errors import ModelError


def check_target(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot take an output. A command calls this before its long work."""
    try:
        if path.exists():
            if not path.is_file():
                raise ModelError(f"{path} is not an ordinary file. Name a file to write.")
            if any(source.exists() and path.samefile(source) for source in inputs):
                raise ModelError(f"{path} is an input, and would be overwritten. Choose another name.")
            if not os.access(path, os.W_OK):
                raise ModelError(f"{path} is read-only. Choose another name.")
        elif not path.parent.is_dir():
            raise ModelError(f"{path} cannot be written: there is no folder {path.parent}. Create it first.")
    except OSError as error:
        raise _unwritable(path, error) from None


def write_whole(path: Path, data: bytes, inputs: Iterable[Path] = ()) -> None:
    """Put `data` at `path` in one step, unless that is one of the `inputs` under any name."""
    check_target(path, inputs)
    target = Path(os.path.realpath(path))  # so that a link stays a link
    draft = target.with_name(f".ugf-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def path_from(model: Path, data: Path) -> str:
    """The path of the data as the model file must give it, so that the two can be moved together."""
    data = data.parent.resolve() / data.name
    try:
        return Path(os.path.relpath(data, model.parent.resolve())).as_posix()
    except ValueError:  # on another drive
        return data.as_posix()


def _unwritable(path: Path, error: OSError) -> ModelError:
    return ModelError(f"{path} cannot be written ({error.strerror}).")
