"""An input file: opening it, telling its kind from its content, and the limits on its size."""

import inspect
import io
import math
import os
import re
import stat
import traceback
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO, Literal

from ..._checks import suggest
from ..._disk import PathLike
from ..._errors import CcfWarning, InputError
from ..._machine import require_memory

MAX_TEXT_BYTES = 2**29
MAX_FILE_BYTES = 2**33
MAX_UNPACKED_BYTES = 2**31
MAX_VALUES = 2**28
MAX_SHEET_CELLS = 2**25
MAX_AXIS = 10**7

Kind = Literal[
    "text", "workbook", "npy", "npz", "mat", "mat73", "kml", "kmz", "shp", "shp.zip", "gpkg"
]

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
SHAPEFILE_MAGIC = b"\0\0\x27\x0a"
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_KML_ROOT = re.compile(r"\s*(<\?.*?\?>\s*|<!--.*?-->\s*)*+<(\w+:)?kml\b", re.DOTALL)
_FROM_OCTAVE = "in Octave, save it again with `save -v7 FILE.mat`"
_UNREADABLE = {
    b"# Created by Octave": f"is in Octave's text format; {_FROM_OCTAVE}",
    b"# name: ": f"is in Octave's text format; {_FROM_OCTAVE}",
    b"Octave-1-": f"is in Octave's binary format; {_FROM_OCTAVE}",
    _HDF5_MAGIC: f"is HDF5, but not a MATLAB file; save it as .npy, or {_FROM_OCTAVE}",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"\x80\x04\x95": "is a pickle, which is never loaded; save the array with numpy.save",
    b"\x80\x05\x95": "is a pickle, which is never loaded; save the array with numpy.save",
}


class InputFile:
    """One input file.

    `role` is "ap" or "user" for a list of sites, whose options carry it: `--ap-columns`.
    """

    def __init__(self, path: PathLike, role: str = "") -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"Expected the path of a file, and got a {type(path).__name__}.")
        self.path = Path(path)
        self.role = role
        self._piped: bytes | None = None
        try:
            status = self.path.stat()
            self.size = status.st_size
            if stat.S_ISDIR(status.st_mode):
                inside = listing(sorted(other.name for other in self.path.glob("[!.]*.*")), 5)
                raise self.error(f"is a folder; give a file{inside and ', such as ' + inside}")
            if not stat.S_ISREG(status.st_mode):
                # A pipe can be read only once, and has no size until then.
                with self.path.open("rb") as pipe:
                    self._piped = pipe.read(MAX_TEXT_BYTES + 1)
                self.size = len(self._piped)
                self.require_size(self.size, MAX_TEXT_BYTES, "holds")
            with self.open() as file:
                head = file.read(520)
        except FileNotFoundError:
            near = suggest(self.path.name, [other.name for other in self.path.parent.glob("*.*")])
            raise InputError(f"{self.path} does not exist; check the path.{near}") from None
        except OSError as error:
            cause = str(error.strerror).lower()
            raise self.error(f"cannot be read ({cause}); give a file that you can read") from error
        if self.size == 0:
            raise self.error("is empty; export it again")
        self.require_size(self.size, MAX_FILE_BYTES, "holds")
        self.kind = self._kind(head)

    def open(self) -> BinaryIO:
        return self.path.open("rb") if self._piped is None else io.BytesIO(self._piped)

    def error(self, problem: str) -> InputError:
        """An error whose subject is this file."""
        return InputError(self._sentence(problem))

    def warn(self, problem: str) -> None:
        """A warning whose subject is this file, charged to the line that called the package."""
        frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
        ours = takewhile(lambda frame: frame.f_code.co_filename.startswith(_PACKAGE), frames)
        warnings.warn(self._sentence(problem), CcfWarning, stacklevel=1 + sum(1 for _ in ours))

    def option(self, name: str) -> str:
        """How to spell one of this file's own options."""
        return option(f"{self.role}_{name}" if self.role else name)

    def setting(self, name: str, value: str) -> str:
        """How to give one of this file's own options a value."""
        return setting(f"{self.role}_{name}" if self.role else name, value)

    def refuse_options(self, **given: object) -> None:
        """Refuse options that this kind of file has no use for, sooner than ignore them."""
        for name, value in given.items():
            if value is not None:
                raise self.error(f"has no use for {self.option(name)}; leave it out")

    def require_size(self, size: int, limit: int, verb: str) -> None:
        if size > limit:
            raise self.error(
                f"{verb} {size / 2**30:,.2f} GiB or more, over the limit of {limit / 2**30:g} GiB; "
                "save only the part that you need, as .npy"
            )

    def require_room(self, needed_bytes: float) -> None:
        require_memory(needed_bytes, f"Reading {self.path}", "save only the part that you need")

    def require_shape(self, shape: Sequence[int], most: int = MAX_VALUES) -> None:
        """Refuse an array by its declared shape, before any of it is read."""
        count = math.prod(shape)
        if count > most or max(shape, default=0) > MAX_AXIS:
            raise self.error(
                f"has an array of {shape_text(shape)}, over the limit of {most:,} values "
                f"and {MAX_AXIS:,} along an axis; save only the part that you need"
            )
        self.require_room(24 * count)

    @contextmanager
    def parsing(self, form: str) -> Iterator[None]:
        """Report a parser's failure, which can be of any type, as a damaged file."""
        try:
            yield
        except (InputError, MemoryError, Warning):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:120] or type(error).__name__
            raise self.error(
                f"is damaged, cut short or not {form} ({cause}); save or copy it again"
            ) from error

    def _sentence(self, problem: str) -> str:
        gap = "" if problem.startswith((",", ":")) else " "
        return f"{self.path}{gap}{problem}{'' if problem.endswith('?') else '.'}"

    def _kind(self, head: bytes) -> Kind:
        if head.startswith(b"\x93NUMPY"):
            return "npy"
        if head.startswith(b"PK"):
            with self.open() as file:
                if head[2:4] in (b"\x03\x04", b"\x05\x06"):
                    return self._archive_kind(file)
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            return "workbook"
        if head[512:] == _HDF5_MAGIC:
            return "mat73"
        if head.startswith(b"SQLite format 3\0"):
            return "gpkg"
        if head.startswith(SHAPEFILE_MAGIC):
            return "shp"
        # Dropping the zeros lets UTF-16 pass as well.
        start = head.replace(b"\0", b"").decode("ascii", "ignore")
        if _KML_ROOT.match(start) or (self.path.suffix.lower() == ".kml" and start[:1] == "<"):
            return "kml"
        if self.path.suffix.lower() == ".dbf" and b"\0" in head:
            raise self.error("is only the table of a shapefile; give the .shp beside it")
        for magic, problem in _UNREADABLE.items():
            if head.startswith(magic):
                raise self.error(problem)
        # Version 4 has no signature, and `save -ascii` writes plain text under any name.
        named_so = self.path.suffix.lower() == ".mat" or head.startswith(b"MATLAB")
        return "mat" if named_so and b"\0" in head else "text"

    def _archive_kind(self, file: BinaryIO) -> Kind:
        with self.parsing("a workbook, .npz, KMZ or zip file"), zipfile.ZipFile(file) as archive:
            members = archive.infolist()
        unpacked_bytes = sum(member.file_size for member in members)
        self.require_size(unpacked_bytes, MAX_UNPACKED_BYTES, "unpacks to")
        names = [member.filename for member in members]
        if any(name.startswith("xl/") or name == "content.xml" for name in names):
            self.require_room(4 * unpacked_bytes)
            return "workbook"
        if any(name.endswith(".npy") for name in names):
            return "npz"
        if any(name.lower().endswith(".shp") for name in names):
            return "shp.zip"
        if any(name.lower().endswith(".kml") for name in names):
            return "kmz"
        raise self.error(
            "is a zip archive with no workbook, arrays, KML or shapefile in it; unpack it first"
        )


def option(name: str) -> str:
    """An option as both kinds of user would type it."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def setting(name: str, value: str | None = None) -> str:
    """An option with its value, or a switch that is on, ready to be copied."""
    flag = f"--{name.replace('_', '-')}"
    if value is None:
        return f"{flag} ({name}=True in Python)"
    return f"{flag} '{value}' ({name}= in Python)"


def shape_text(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape)) or "1"


def quoted(text: str) -> str:
    """A user's text for a message: short, and with no control characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listing(items: Iterable[object], most: int = 12) -> str:
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
