"""The table of precoders. Nothing below it sees a name, only a row of traits."""

from .._kernels import Traits

PRECODERS = {
    "zf": Traits("zero-forcing"),
    "mmse": Traits("regularised", considers_all=True, counts_errors=True),
    "p-mmse": Traits("regularised", counts_errors=True),
    "p-rzf": Traits("regularised"),
    "mr": Traits("matched"),
    "l-mmse": Traits("regularised", local=True, considers_all=True, counts_errors=True),
    "lp-mmse": Traits("regularised", local=True, counts_errors=True),
    "l-mr": Traits("matched", local=True),
}
