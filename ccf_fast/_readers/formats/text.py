"""From bytes to text, whatever saved them."""

import codecs
import re

from ..._errors import InputError
from .input_file import MAX_TEXT_BYTES, InputFile, option

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ALPHABETS = [f"cp{page}" for page in range(1250, 1258)]
_EAST_ASIAN = ["cp932", "cp949", "cp950", "gb18030"]
_WESTERN = frozenset("ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜàáâãäåæçèéêëìíîïñòóôõöøùúûüßœ°ºªµ€–—‘’“”«»\xa0")
_UNDECODED = re.compile("[\udc80-\udcff]")
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19]")
_SAMPLE_BYTES = 2**16
# A cell of a few characters becomes a Python string of sixty bytes.
_MEMORY_PER_BYTE = 16


def read_text(source: InputFile, encoding: str | None = None) -> str:
    """The file's text, with `\\n` for every line end. A guessed code page is warned of."""
    if source.kind != "text":
        raise source.error("is not a text file; save it as text")
    source.require_size(source.size, MAX_TEXT_BYTES, "holds")
    source.require_room(_MEMORY_PER_BYTE * source.size)
    with source.open() as file:
        return decode(source, file.read(), encoding)


def decode(source: InputFile, raw: bytes, encoding: str | None) -> str:
    """As `read_text`, for bytes that came out of the file."""
    encoding = _marked_encoding(raw) or encoding
    try:
        text = _guess(source, raw) if encoding is None else raw.decode(encoding)
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; give one such as utf-8 or cp1252.") from None
    except UnicodeError as error:
        raise source.error(
            f"is not valid {encoding} ({error}); save it as UTF-8, or set {option('encoding')}"
        ) from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = raw[0:200:2], raw[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and 0 not in letters:
            return encoding
    return None


def _guess(source: InputFile, raw: bytes) -> str:
    head = raw[:_SAMPLE_BYTES]
    if len(_BINARY.findall(head)) > 0.02 * len(head) or head.count(0) > len(head) / 2:
        raise source.error(
            "is in no format that can be read; "
            "use CSV, xlsx, GeoJSON, a GIS file, .npy, .npz or .mat"
        )
    encoding = guess_encoding(source, raw)
    if encoding != "utf-8":
        return raw.decode(encoding, "replace")
    return _UNDECODED.sub(_western_letter, raw.decode("utf-8", "surrogateescape"))


def guess_encoding(source: InputFile, raw: bytes) -> str:
    """The likeliest encoding, with a warning unless every byte is valid UTF-8."""
    text = raw.decode("utf-8", "surrogateescape")
    undecoded = len(_UNDECODED.findall(text))
    if not undecoded:
        return "utf-8"
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    encoding = "utf-8" if beyond_ascii >= 2 * undecoded else _code_page(raw)
    guess = "UTF-8 with stray cp1252 letters" if encoding == "utf-8" else encoding
    source.warn(
        f"is not UTF-8, and was read as {guess}; if names look wrong, set {option('encoding')}"
    )
    return encoding


def _western_letter(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _code_page(raw: bytes) -> str:
    lines = [line for line in raw.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:500])
    # A detector has too little to go on in a few accented names, which are the commonest case.
    runs = re.findall(r"[^\x00-\x7f]+", sample.decode("cp1252", "replace"))
    if all(len(run) <= 2 and _WESTERN.issuperset(run) for run in runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    # Alphabets keep their letters in the top quarter, and East Asian pairs of bytes stray below it.
    high = [byte for byte in sample if byte > 0x7F]
    alphabetic = sum(byte >= 0xC0 for byte in high) > 0.95 * len(high)
    best = from_bytes(sample, cp_isolation=_ALPHABETS + ([] if alphabetic else _EAST_ASIAN)).best()
    return "cp1252" if best is None else best.encoding
