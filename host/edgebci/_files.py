"""Reading and writing whole files, with plain errors and nothing half-written."""

import os
import secrets
from pathlib import Path

from edgebci.errors import InputError


def read_bytes(path: str | Path, limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes."""
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes for such a file.")
    return data


def write_atomically(path: str | Path, data: bytes) -> None:
    """Replace `path`, so that a crash leaves either the old file or the new one."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{secrets.token_hex(6)}.draft"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a regular file.")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def refuse_overwriting(output: str | Path | None, *inputs: str | Path) -> None:
    """Stop a slip on the command line from replacing a recording or a model with a result."""
    if output is None or not os.path.exists(output):
        return
    if any(os.path.exists(source) and os.path.samefile(source, output) for source in inputs):
        raise InputError(f"{output} is one of the input files. Give the output another name.")
