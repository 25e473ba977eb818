"""Writing a file, or a set of files, whole or not at all."""

import errno
import os
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ._errors import InputError

PathLike = str | os.PathLike[str]

# Windows' ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION.
_OPEN_ELSEWHERE = (32, 33)


def check_writable(folder: PathLike, names: Iterable[str] = ()) -> Path:
    """Refuse, before the work starts, a folder that cannot take these files. Creates nothing."""
    target = Path(folder)
    with _explained(target):
        existing = next(path for path in (target, *target.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"Cannot write to {target}: {existing} is not a folder; give one.")
        # Trying is the only test that sees read-only mounts and access lists.
        probe = _unused_name(existing)
        probe.touch(exist_ok=False)
        probe.unlink()
        for path in (target / name for name in names):
            if path.is_dir():
                raise InputError(f"Cannot write {path}: it is a folder; move it, or use another.")
            if sys.platform == "win32" and path.is_file():
                os.rename(path, path)  # Changes nothing, but fails if a program holds the file.
    return target


def write_file(path: PathLike, content: bytes | str) -> None:
    """Write one file (text as UTF-8). A reader sees the old file or the new one, never a part."""
    target = Path(path)
    write_files(target.parent, {target.name: content})


def write_files(
    folder: PathLike, contents: Mapping[str, bytes | str], *, remove: Collection[str] = ()
) -> None:
    """Write all of the files into `folder`, or leave it as it was.

    `remove` names files of an earlier run that would be out of date beside the new ones.
    Other files in the folder are left alone. Missing folders are made.
    """
    target = check_writable(folder, contents)
    with _explained(target), _made(target):
        # Staged inside the target, as a rename is atomic only within one file system.
        stage = _unused_name(target)
        try:
            stage.mkdir()
            for index, content in enumerate(contents.values()):
                _write_through(stage / f"new{index}", content)
            _swap_in(stage, target, list(contents), remove)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def _unused_name(folder: Path) -> Path:
    # Not `tempfile`. On Windows it retries two billion times where an access list denies writing,
    # and files made in its folders stay private to their owner after they are moved out.
    return folder / f".ccf-fast-{os.urandom(6).hex()}"


def _write_through(path: Path, content: bytes | str) -> None:
    with path.open("wb") as file:
        file.write(content.encode("utf-8", "replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())  # Some file systems report a full disk only here.


def _swap_in(stage: Path, target: Path, names: list[str], remove: Collection[str]) -> None:
    if len(names) == 1 and not remove:
        os.replace(stage / "new0", target / names[0])
        return
    moves = [
        (target / name, stage / f"old{index}")
        for index, name in enumerate(dict.fromkeys([*names, *remove]))
        if (target / name).is_file()
    ]
    # Every old file leaves before a new one arrives, so even a kill cannot mix two runs.
    moves += [(stage / f"new{index}", target / name) for index, name in enumerate(names)]
    started = 0
    try:
        for source, destination in moves:
            started += 1
            os.replace(source, destination)
    except BaseException:
        for source, destination in reversed(moves[:started]):
            if not os.path.lexists(source):
                os.replace(destination, source)
        raise


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make the folder, and take it away again if the writing fails."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for path in missing:
            with suppress(OSError):
                path.rmdir()
        raise


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if getattr(error, "winerror", None) in _OPEN_ELSEWHERE:
            # A move has two ends, and the user knows only the one outside the staging folder.
            ends = (Path(name) for name in (error.filename, error.filename2) if name)
            held = next((path for path in ends if path.parent == folder), folder)
            raise InputError(
                f"Cannot write {held}: it is open in another program, such as Excel; "
                "close it, and try again."
            ) from error
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "free some space, or use another disk" if full else "use a folder you can write to"
        cause = (error.strerror or str(error)).lower()
        raise InputError(f"Cannot write to {folder}: {cause}; {remedy}.") from error
