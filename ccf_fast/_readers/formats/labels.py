"""IDs and names: which columns hold them, and their text."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import product

from .input_file import InputFile, quoted

Labels = tuple[str, ...] | None

_ID_WORDS = {"id", "objectid", "fid", "uid", "uuid", "index", "idx", "unnamed"}
_ID_NAMES = {"", "#", "no", "nr", "number", "row", "point", "site", "user", "users", "ue", "ap"}
_ID_NAMES |= {"aps", "bs", "siteid", "userid", "ueid", "apid", "cellid"}
_NAME_WORDS = {"name", "names", "sitename", "label", "nom", "nombre", "libel", "libelle"}
_TIME_WORDS = {"time", "times", "timestamp", "timestep", "datetime", "epoch", "zeit", "temps"}
_TIME_NAMES = {"t", "t s", "t ms", "step", "frame", "slot", "tick", "sec", "second", "seconds"}
_MOVER_NAMES = {"vehicle", "car", "node", "device", "track", "name"}
# A drive test repeats its serving cell, and a register of sites its operator.
_FIXED_WORDS = {"cell", "cellid", "ap", "apid", "bs", "site", "siteid", "operator", "building"}
_DISTINCT_SHARE = 0.9
_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def words(name: str) -> list[str]:
    """The words of a column's name, in lower case: `siteID (old)` has site, id and old."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z]|[XYZ]$)", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def is_id_name(name: str) -> bool:
    return bool(_ID_WORDS.intersection(words(name))) or name.casefold().strip(". ") in _ID_NAMES


def is_label_name(name: str) -> bool:
    return bool(_NAME_WORDS.intersection(words(name)))


def label_keys(
    names: Sequence[str], column: Callable[[int], Sequence[object]]
) -> tuple[int | None, int | None]:
    """Which of the named columns holds the IDs, and which the names."""
    ids = [index for index, name in enumerate(names) if is_id_name(name) and (name or index == 0)]
    # "id" itself is best, and the unnamed first column of a data frame is worst.
    ids.sort(key=lambda index: (names[index].casefold() != "id", not names[index]))
    labels = [index for index, name in enumerate(names) if is_label_name(name)]
    labels.sort(key=lambda index: len(words(names[index])))
    return next((i for i in ids if not repeats(column(i))), None), next(iter(labels), None)


def warn_of_trace(
    source: InputFile,
    names: Sequence[str],
    column: Callable[[int], Sequence[object]],
    ids: int | None,
) -> None:
    """Warn of a list that has each point once for each time. `ids` is the user's choice of IDs."""
    parts = [words(name) for name in names]
    times = [i for i, w in enumerate(parts) if _TIME_WORDS & {*w} or " ".join(w) in _TIME_NAMES]
    movers = [
        index
        for index, name in enumerate(names)
        if (is_id_name(name) or name.casefold() in _MOVER_NAMES)
        and not _FIXED_WORDS.intersection(parts[index])
    ]
    for mover, time in product(movers if ids is None else [ids], times):
        who, when = column(mover), column(time)
        pairs = [pair for pair in zip(who, when, strict=True) if pair[0] not in (None, "")]
        if repeats(who) and not repeats(pairs):
            source.warn(
                f": the IDs in {quoted(names[mover])} repeat beside the times in "
                f"{quoted(names[time])}, so {len(set(who)):,} of them were read as {len(who):,} "
                "points; keep the rows of one time, or if every row is meant as a point, give "
                f"{source.setting('columns', 'id=none')}"
            )
            return


def cell_names(cells: Iterable[Sequence[int]]) -> tuple[str, ...]:
    """A cell of a map is named by its indices, as "(2, 3)"."""
    return tuple(str(tuple(cell)) for cell in cells)


def repeats(values: Sequence[object]) -> bool:
    """Whether the values recur, as an operator's number does. A row entered twice is let pass."""
    filled = [str(value) for value in values if value not in (None, "")]
    return len(set(filled)) < _DISTINCT_SHARE * len(filled)


def as_labels(values: Iterable[object]) -> Labels:
    """The values as text that is the same however it was saved, or None if all are empty."""
    texts = [_clean("" if value is None else str(value)) for value in values]
    if all(re.fullmatch(r"\d+\.0|", text) for text in texts):
        texts = [text.removesuffix(".0") for text in texts]
    return tuple(texts) if any(texts) else None


def _clean(text: str) -> str:
    return _TERMINAL_CODES.sub("", unicodedata.normalize("NFC", text)).replace("\xa0", " ").strip()
