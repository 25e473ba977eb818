"""The journal of finished layouts that lets a sweep resume.

It is only ever appended to, and its records have one size and a checksum each. So a kill, a full
disk or a damaged block costs the records that it touches and no others.
"""

import errno
import os
import sys
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..._arrays import FloatArray
from ..._disk import PathLike, check_writable
from ..._errors import CcfWarning, InputError
from ..._schemes.link import PAPER_LINK
from ..design import FORMAT_VERSIONS, Design, Value, same_value, show_values
from ..run.ledger import Ledger

FILE_NAME = "checkpoint.ccf"
_MAGIC = b"ccf-fast checkpoint "
_FIRST_LINES = {version: _MAGIC + b"%d\n" % version for version in FORMAT_VERSIONS}
_READ_BYTES = 8 * 2**20
# A write survives the death of the process at once; this bounds what a power cut takes.
_SYNC_INTERVAL_S = 5.0
_MAX_CHANGES_SHOWN = 4
# What a header means by leaving out a parameter or a setting.
_IMPLIED: dict[str, Value] = {"sampling": "independent", "debias": False, **PAPER_LINK.settings()}
# A digest tells a reader nothing, so these say what a difference in it means.
_FINGERPRINTS = {
    "method_code": "the code of your own methods has changed, or of another function of yours",
    "measure_code": "the code of your own measures has changed",
    "deployment": "its deployment has other gains or positions",
}


class Checkpoint:
    """An open, locked journal. Call `restore` once, then `append` as layouts finish.

    Attributes:
        stored: The design in its header.
    """

    def __init__(self, path: PathLike, design: Design) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint is {path!r}; give the path of a file.")
        self._path = _file_at(path)
        self._design = self.stored = design
        self._record = np.dtype(
            [("layout", "<u4"), ("row", "<f8", (design.row_size,)), ("crc", "<u4")]
        )
        self._unsynced = False
        self._synced_at = time.monotonic()
        check_writable(self._path.parent, [self._path.name])
        with self._explained():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b", buffering=0)

    def close(self) -> None:
        """A failure is only a warning, since the sweep still has its results to return."""
        try:
            with self._file:  # A network file system may report a full quota only at this point.
                if self._unsynced:
                    os.fsync(self._file.fileno())
        except OSError as error:
            warnings.warn(
                f"The end of the checkpoint {self._path} may not have been saved: "
                f"{str(error.strerror).lower()}. Save the study to another disk; "
                "a sweep that resumes from this file computes whatever is missing.",
                CcfWarning,
                stacklevel=2,
            )

    def restore(self, ledger: Ledger) -> None:
        """Put the saved layouts into the ledger."""
        size = self._record.itemsize
        with self._explained(), open(self._file.fileno(), "rb", closefd=False) as reader:
            self._lock()
            reader.seek(0)
            damaged = torn = 0
            if self._read_header(reader):
                while block := reader.read(max(1, _READ_BYTES // size) * size):
                    count, torn = divmod(len(block), size)
                    records = np.frombuffer(block, self._record, count)
                    whole = records[_checksums(records) == records["crc"]]
                    damaged += count - len(whole) + torn
                    ledger.put(whole["layout"].astype(np.int64), whole["row"])
                if torn:
                    self._file.truncate(reader.tell() - torn)
            else:
                damaged = reader.tell()
                self._file.truncate(0)
                first_line = _FIRST_LINES[self._design.format_version]
                self._write(first_line + self._design.to_json().encode() + b"\n")
        if damaged and ledger.waiting:
            warnings.warn(
                f"The checkpoint {self._path} was cut short or damaged. Its {ledger.num_done:,} "
                "whole layouts are kept, and the others will be computed again.",
                CcfWarning,
                stacklevel=4,
            )

    def stale(self, layout: int, change: str) -> InputError:
        """The refusal of a saved layout that comes out differently now."""
        unrecorded = "a label's meaning, a network's wrap-around or heights, "
        return InputError(
            f"The checkpoint {self._path} is out of date: on layout {layout}, {change}. "
            f"If {unrecorded * (self.stored.labels is None)}a function of yours or something that "
            "it reads has changed, use another path or delete the file. If a function draws "
            "random numbers, give it a parameter named rng and draw from that."
        )

    def mixed(self, layout: int, change: str) -> str:
        """The text of a warning, for a built-in part that comes out differently now."""
        return (
            f"The checkpoint {self._path} is from ccf-fast {self.stored.version}, and on layout "
            f"{layout}, {change}. Its layouts are used as they are; for the results of this "
            "release alone, use another path or delete the file."
        )

    def append(self, layouts: range, rows: FloatArray) -> None:
        records = np.empty(len(layouts), self._record)
        records["layout"], records["row"] = np.arange(layouts.start, layouts.stop), rows
        records["crc"] = _checksums(records)
        with self._explained():
            self._write(records.tobytes())
            if time.monotonic() - self._synced_at > _SYNC_INTERVAL_S:
                os.fsync(self._file.fileno())
                self._synced_at, self._unsynced = time.monotonic(), False

    def _write(self, content: bytes) -> None:
        self._unsynced = True
        left = memoryview(content)
        while left:
            left = left[self._file.write(left) :]

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        try:
            # Unlike flock, this lock is not inherited by pool workers that outlive a killed run.
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error is a file system without locks, as on some clusters.
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise InputError(
                    f"Another sweep is using the checkpoint {self._path}; "
                    "wait for it, or use another path."
                ) from error

    def _read_header(self, reader: BinaryIO) -> bool:
        """Whether the file has a whole header. Refuses one that is not this sweep's."""
        first_line = reader.readline(len(_FIRST_LINES[1]))
        if not any(known.startswith(first_line) for known in _FIRST_LINES.values()):
            if first_line.startswith(_MAGIC):
                raise InputError(
                    f"The checkpoint {self._path} has a newer format; upgrade ccf-fast."
                )
            raise InputError(
                f"{self._path} exists and is not a checkpoint; move it, or use another path."
            )
        header = reader.readline()
        if not header.endswith(b"\n"):
            return False
        try:
            self.stored = Design.from_json(header)
        except ValueError as error:
            raise InputError(
                f"The header of the checkpoint {self._path} is damaged; "
                "delete the file to start again."
            ) from error
        if changes := differences(self.stored, self._design):
            raise InputError(
                f"The checkpoint {self._path} belongs to another sweep: {'; '.join(changes)}. "
                "Use its parameters, or another path, or delete it to start again."
            )
        return True

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            raise InputError(
                f"Cannot write the checkpoint {self._path}: {str(error.strerror).lower()}. "
                f"The layouts saved so far are safe; {'free some space' if full else 'mend that'} "
                "and run the sweep again to resume."
            ) from error


def checkpoint_with(path: PathLike | None, draws: int) -> Design | None:
    """The design of the checkpoint there, if it has so many draws and no `debias`."""
    try:
        with _file_at(path).open("rb") as reader:  # type: ignore[arg-type]
            if reader.readline(len(_FIRST_LINES[1])) not in _FIRST_LINES.values():
                return None
            design = Design.from_json(reader.readline())
    except (OSError, TypeError, ValueError):  # `Checkpoint` explains any fault.
        return None
    matches = design.settings.get("draws") == draws and not design.settings.get("debias")
    return design if matches else None


def _file_at(path: PathLike) -> Path:
    return Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)


def _checksums(records: NDArray[np.void]) -> NDArray[np.uint32]:
    """The CRC-32 of each record up to its last field, with no loop in Python."""
    bodies = records.view([("body", f"V{records.itemsize - 4}"), ("crc", "<u4")])["body"]
    return np.fromiter(map(zlib.crc32, bodies.tolist()), np.uint32, len(records))


def differences(stored: Design, wanted: Design) -> list[str]:
    """What differs between two designs, in words."""
    old, new = _compared(stored), _compared(wanted)
    # A column that the writer did not record counts only if it is asked for now. So a release
    # can add parameters, and still resume older files.
    names = dict.fromkeys([*old, *wanted.settings, *wanted.axes])
    columns = {
        name: (old.get(name, [_IMPLIED.get(name)]), new.get(name, [_IMPLIED.get(name)]))
        for name in names
    }
    changes = [
        _FINGERPRINTS.get(
            name, f"{name} is {show_values(there)} there and {show_values(here)} here"
        )
        for name, (there, here) in columns.items()
        if not _agree(list(dict.fromkeys(there)), list(dict.fromkeys(here)))
    ]
    if not changes and not all(_agree(old[n], new[n]) for n in old.keys() & new.keys()):
        return ["it has other combinations of the same values"]
    return (changes or list(_changed_meanings(stored, wanted)))[:_MAX_CHANGES_SHOWN]


def _changed_meanings(stored: Design, wanted: Design) -> Iterator[str]:
    """What differs behind equal columns, as far as both have recorded it."""
    if stored.labels is None or wanted.labels is None:
        return
    if stored.geometry != wanted.geometry:
        yield "its networks have another wrap-around or other heights"
    for keyword in {**stored.labels, **wanted.labels}:
        old, new = stored.labels.get(keyword, {}), wanted.labels.get(keyword, {})
        for label in {**old, **new}:
            there, here = old.get(label, repr(label)), new.get(label, repr(label))
            if there != here:
                yield f"in {keyword}, {label!r} stands for {there} there and {here} here"


def _compared(design: Design) -> dict[str, list[Value]]:
    settings = {name: [value] for name, value in design.settings.items()}
    settings["measures"] = [*design.measures] or [None]
    return settings | design.points


def _agree(old: list[Value], new: list[Value]) -> bool:
    # A computed default may differ in its last digit from one maths library to the next.
    return len(old) == len(new) and all(map(same_value, old, new))
