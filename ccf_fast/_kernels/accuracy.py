"""Zero-forcing in float32 where that is accurate enough, and in float64 where it is not."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import FloatArray, IntArray, RealArray, read_only
from .interface import BATCH_DRAWS, RANK_DEFICIENT, Draws, Links
from .routines import Routines
from .workspace import generator_key, precoder_vectors, require_done, round_up, vector_workspace

# A user's doubt in one draw is sqrt(κ² + exposure / interference): how much the channel magnifies
# rounding errors in its signal, and in its interference. In float32, its rate is then off by 1e-8
# of the doubt in the median, and by 3e-6 in the worst of a million. A batch is done again if it
# would put the doubt of some user's mean rate above this.
_DOUBTFUL = 300.0
# Powers beyond these would take the products out of float32's range.
_SINGLE_POWERS = 1e-12, 1e6
# About a tenth of a second of work, after which Python can act on Ctrl-C.
_PRODUCTS_PER_CALL = 1e9

_NO_FADING = {dtype: np.empty((0, 0, 2, 0), dtype) for dtype in (np.float32, np.float64)}


class Job(NamedTuple):
    """The arguments of `Kernels.zero_forcing` that are the same for all draws."""

    amplitudes: FloatArray
    user_labels: IntArray
    ap_labels: IntArray
    user_power: FloatArray
    users: list[int]
    """K_m."""
    aps: list[int]
    """L_m."""
    coupling: bool = False
    ap_power: bool = False


def accurate_links(routines: Routines, job: Job, draws: Draws, single: bool) -> Links:
    """One partition's links, within the stated accuracy."""
    raw = _run(routines, job, draws, np.float32 if single else np.float64)
    gain, interference, _, conditions, coupling, ap_power = out = [
        array[..., : draws.size].astype(np.float64, copy=False) for array in raw
    ]
    doubtful = _doubtful_batches(job, draws, out) if single else []
    for first in doubtful:
        again = draws._replace(first=draws.first + first, size=min(draws.size - first, BATCH_DRAWS))
        for array, redone in zip(out, _run(routines, job, again, np.float64), strict=True):
            array[..., first : first + BATCH_DRAWS] = redone[..., : again.size]
    # NaN counts as rank-deficient.
    deficient = np.count_nonzero(~(conditions < RANK_DEFICIENT)) if doubtful or not single else 0
    return Links(
        gain,
        interference,
        int(deficient),
        coupling.reshape(len(gain), *gain.shape) if job.coupling else None,
        ap_power if job.ap_power else None,
    )


def suits_single(user_power: FloatArray) -> bool:
    """Whether float32 has the range for these powers."""
    weakest = user_power.min(where=user_power > 0, initial=1.0)
    return bool(weakest >= _SINGLE_POWERS[0] and user_power.max() <= _SINGLE_POWERS[1])


def _doubtful_batches(job: Job, draws: Draws, out: list[FloatArray]) -> list[int]:
    """The first draw of each. Errors of different draws are independent, so their squares add."""
    _, interference, squares, conditions = out[:4]
    with np.errstate(all="ignore"):
        squares /= interference + 1e-200
    squares += conditions[job.user_labels]
    total = draws.total or draws.size
    firsts = range(0, draws.size, BATCH_DRAWS)
    worst = np.add.reduceat(squares, firsts, axis=1).max(axis=0).tolist()
    limit = _DOUBTFUL**2 * total * min(total, BATCH_DRAWS)
    # Written so that NaN is doubtful.
    return [first for first, square in zip(firsts, worst, strict=True) if not square <= limit]


def _run(
    routines: Routines, job: Job, draws: Draws, dtype: type[np.floating]
) -> tuple[RealArray, ...]:
    num_users, num_aps = job.amplitudes.shape
    count = len(job.users)
    padded = round_up(draws.size, routines.vector_bytes // (4 if dtype is np.float32 else 8))
    aps = max(job.aps)
    users = min(max(job.users), aps)
    scratch = (
        np.empty(num_users + num_aps, np.int64),
        vector_workspace(precoder_vectors(users, aps, routines.tile), routines.vector_bytes, dtype),
    )
    channel = read_only(job.amplitudes), generator_key(draws), lanes_last(draws, padded, dtype)
    labels, power = (
        (read_only(job.user_labels), read_only(job.ap_labels)),
        read_only(job.user_power),
    )
    out = (
        *np.zeros((3, num_users, padded), dtype),
        np.zeros((count, padded), dtype),
        np.zeros((num_users * num_users * job.coupling, padded), dtype),
        np.zeros((num_aps * job.ap_power, padded), dtype),
    )
    step = int(_PRODUCTS_PER_CALL // (num_users * users * aps * padded + 1)) + 1
    for first in range(0, count, step):
        subnetworks = first, min(first + step, count)
        require_done(routines.zero_forcing(channel, labels, power, subnetworks, scratch, out))
    return out


def lanes_last(draws: Draws, padded: int, dtype: type[np.floating]) -> NDArray[Any]:
    """The user's fading as the routines take it, or an empty array."""
    if draws.supplied is None:
        return _NO_FADING[dtype]
    parts = np.zeros((*draws.supplied.shape[1:], 2, padded), dtype)
    by_link = draws.supplied.transpose(1, 2, 0)
    parts[:, :, 0, : draws.size], parts[:, :, 1, : draws.size] = by_link.real, by_link.imag
    return parts
