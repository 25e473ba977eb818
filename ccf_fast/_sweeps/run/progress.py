"""Progress on standard error: a bar for a person, plain lines for a log, or nothing."""

import sys
import time
from typing import Any

from ..._errors import InputError

# A sweep that ends sooner than this shows nothing, unless progress was asked for.
_DELAY_S = 0.5
_BAR_INTERVAL_S = 0.2
_LINE_INTERVAL_S = 30.0


def check_progress(progress: object) -> bool | str | None:
    if progress is None or isinstance(progress, bool | str):
        return progress
    raise InputError(f"progress is {progress!r}; give True, False, a label or None.")


class Progress:
    """True shows it anywhere, False nowhere, and None or a label only to a person."""

    def __init__(self, progress: bool | str | None, total: int, reused: int) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._label = progress if isinstance(progress, str) and progress else None
        self._reused, self._done, self._total = reused, reused, total
        self._started = self._printed = time.monotonic()
        self._lines = progress is True and not watched
        if reused and progress is not False:
            self._say(f"Reusing {reused:,} layout{'s' * (reused > 1)} from the checkpoint.")
        self._bar = self._new_bar(progress is True) if watched and progress is not False else None

    def update(self, done: int, total: int) -> None:
        """`total` may change from call to call, as a sweep learns what its target takes."""
        self._done, self._total = min(done, total), total
        if self._bar is not None:
            self._bar.total = total
            self._bar.update(self._done - self._bar.n)
        elif self._lines and time.monotonic() - self._printed >= _LINE_INTERVAL_S:
            self._print_line()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        elif self._lines:
            self._print_line()

    def _new_bar(self, at_once: bool) -> Any:
        from tqdm import tqdm

        return tqdm(
            desc=self._label,
            total=self._total,
            initial=self._reused,
            unit=" layouts",
            delay=0 if at_once else _DELAY_S,
            mininterval=_BAR_INTERVAL_S,
            miniters=0,
            # Chunks arrive in bursts, so only the mean of the whole run gives a steady time left.
            smoothing=0,
            dynamic_ncols=True,
        )

    def _print_line(self) -> None:
        self._printed = time.monotonic()
        elapsed_s, computed = self._printed - self._started, self._done - self._reused
        line = f"{self._done:,}/{self._total:,} layouts after {_clock(elapsed_s)}"
        if computed > 0 and self._done < self._total:
            line += f", about {_clock(elapsed_s * (self._total - self._done) / computed)} left"
        self._say(line)

    def _say(self, line: str) -> None:
        if sys.stderr is not None:
            print(f"{self._label}: {line}" if self._label else line, file=sys.stderr, flush=True)


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
