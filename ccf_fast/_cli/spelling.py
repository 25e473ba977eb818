"""Legible output where the encoding has no Greek, as in a pipe or a log file on Windows."""

import codecs
import io
import unicodedata

_HANDLER = "ccf_fast.spell"
_SIGNS = {
    "±": "+/-",
    "²": "^2",
    "³": "^3",
    "·": "*",
    "×": "x",
    "°": " deg",
    "–": "-",
    "−": "-",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "√": "sqrt",
    "λ": "lambda",  # Unicode's name for it is LAMDA.
}


def spell_what_cannot_be_encoded(*streams: object) -> None:
    """Have the streams write "sigma" for a σ that they lack, and escape what has no spelling."""
    codecs.register_error(_HANDLER, _spell)
    for stream in streams:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


def _spelling(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", case, "LETTER", name]:
            return name.lower() if case == "SMALL" else name.capitalize()
    return character.encode("ascii", "backslashreplace").decode()
