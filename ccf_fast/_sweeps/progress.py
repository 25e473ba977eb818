"""The progress bar: on standard error, with the time left, and silent in logs."""

import sys
from typing import Any

from .._errors import InputError

# A sweep that ends sooner than this shows nothing, unless a bar was asked for.
_DELAY_S = 0.5
_TERMINAL_INTERVAL_S = 0.2
_LOG_INTERVAL_S = 30.0


def check_progress(progress: object) -> bool | str | None:
    if progress is None or isinstance(progress, bool | str):
        return progress
    raise InputError(f"progress is {progress!r}; give True, False, a label or None.")


def progress_bar(progress: bool | str | None, total: int, done: int) -> Any:
    """A tqdm bar over layouts. True forces it; None and a label show it only to a person."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=progress if isinstance(progress, str) else None,
        total=total,
        initial=done,
        unit=" layouts",
        disable=not (progress if isinstance(progress, bool) else watched),
        delay=0 if progress is True else _DELAY_S,
        mininterval=_TERMINAL_INTERVAL_S if watched else _LOG_INTERVAL_S,
        miniters=0,
        # Chunks arrive in bursts, so only the mean of the whole run gives a steady time left.
        smoothing=0,
        dynamic_ncols=True,
    )
