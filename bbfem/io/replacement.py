"""Writing a file so that it appears whole or not at all, alone or together with others."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from bbfem.errors import DataError


def check_writable(file: Path) -> None:
    """Refuse a file that `replacing` could not write, before any work is spent on it."""
    with _reporting_errors(file):
        if not file.resolve().parent.is_dir():
            raise DataError(f"cannot write {file}: the directory {file.parent} does not exist")
        if file.exists() and not (file.is_file() and os.access(file, os.W_OK)):
            raise DataError(f"cannot write {file}: it is read-only or not a regular file")
        _new_scratch_beside(file.resolve()).unlink()


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A scratch file to write, which takes the place of `file` unless an error is raised."""
    target = file.resolve()
    with _reporting_errors(file):
        scratch = _new_scratch_beside(target)
        try:
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def replacing_with(batch: ExitStack, file: Path) -> Iterator[Path]:
    """As `replacing`, but only once the whole `batch` is written: old and new files never mix."""
    with _reporting_errors(file):
        yield batch.enter_context(replacing(file))


def _new_scratch_beside(target: Path) -> Path:
    """An empty file in the same directory, since only there is renaming atomic."""
    scratch = target.with_name(f".bbfem-{os.urandom(8).hex()}.part")
    scratch.touch(exist_ok=False)
    return scratch


@contextmanager
def _reporting_errors(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(f"cannot write {file}: {error.strerror or error}") from error
