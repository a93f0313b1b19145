"""This module reads a folder's files, and writes files so that a failure leaves the old ones."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from rescheduler.formats.unpacking import Folder
from rescheduler.railway.errors import InputError


def read_folder(path: Path, names: Sequence[str]) -> dict[str, bytes]:
    """Read those of the named files that a folder or zip has. The first locates the others."""
    folder = Folder(path, names[0])
    return {name: folder.read(name) for name in names if name in folder}


def write_file(path: Path, data: bytes) -> None:
    require_file_writable(path)
    write_files(path.parent, {path.name: data})


def require_file_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    require_writable(path.parent)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all files in full before any of them replaces an older one."""
    staged = {folder / f".{name}.{os.getpid()}.part": folder / name for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for part, data in zip(staged, files.values(), strict=True):
            with part.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for part, path in staged.items():
            part.replace(path)
    except OSError as error:
        for part in staged:
            with suppress(OSError):
                part.unlink()
        raise InputError(f"{folder}: cannot be written to: {error.strerror}") from None


def require_writable(folder: Path, *, empty: bool = False) -> None:
    """Refuse a place that cannot take a result, before the work to make it is done."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{folder}: cannot be written to: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{folder}: cannot be written to: permission denied")
    if empty and nearest == folder and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty; choose a new folder, so that nothing is lost")
