"""Reading and writing a user's files, with plain messages and nothing lost."""

import os
import tempfile
from pathlib import Path


class UserError(ValueError):
    """A mistake or an obstacle, in one plain sentence."""


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from error


def write_file(path: Path, content: bytes) -> None:
    """Write beside the target and rename, so that a failure leaves the old file and no half-written one."""
    path = Path(os.path.realpath(path))
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".xl-psq-") as folder:
            draft = Path(folder, "draft")
            draft.write_bytes(content)
            if path.exists():
                draft.chmod(path.stat().st_mode)
            draft.replace(path)
    except PermissionError as error:
        raise UserError(f"Cannot write {path}: it is open in Excel or protected, so close it and try again.") from error
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}.") from error
