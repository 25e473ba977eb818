"""Handing tasks to a routine: one subnetwork to a vector of draws, or one to each lane."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays import IntArray
from ..._stopping import check_stop
from ..routines import WORKSPACE_TOO_SMALL, Inputs
from ..workspace import require_done, round_up, thread_workspace

# A lane of a packed vector costs this many lanes of draws: it shares no random words and no
# amplitudes with its neighbours, and is padded to the largest of them.
_PACKED_COST = 1.5
# About a tenth of a second of work, after which Python can act on Ctrl-C.
_PRODUCTS_PER_CALL = 1e9


def packing_pays(draws: int, lanes: int) -> bool:
    """Whether so few draws would leave too many lanes empty."""
    return _PACKED_COST * draws < round_up(draws, lanes)


def run_tasks(
    routine: Callable[..., int],
    inputs: Inputs,
    codes: IntArray,
    *more: Any,
    packed: bool = False,
    limit: float = 0.0,
    dtype: type[np.floating] = np.float64,
) -> None:
    """Call the routine until it has done them all, with as much workspace as it asks for."""
    progress, workspace = np.zeros(2, np.int64), thread_workspace()
    while len(codes):
        check_stop()
        tasks = codes, packed, limit, _PRODUCTS_PER_CALL, progress
        status = routine(inputs, tasks, workspace.view(dtype), *more)
        codes = codes[progress[0] :]
        if status == WORKSPACE_TOO_SMALL:
            del workspace
            workspace = thread_workspace(int(progress[1]))
        else:
            require_done(status)
