"""Zero-forcing in float32 where that is accurate enough, and in float64 where it is not."""

from typing import NamedTuple

import numpy as np

from .._arrays import FloatArray, IntArray, RealArray, read_only
from .interface import BATCH_DRAWS, RANK_DEFICIENT, Draws, Links
from .routines import Routines
from .workspace import generator_key, precoder_vectors, require_done, round_up, vector_workspace

# A rate's error in float32 is about 1e-7 of the condition number. A batch of draws whose mean
# condition number is above this is done again.
_DOUBTFUL_CONDITION = 3000.0
# Powers that differ by more than this would take the weakest products out of float32's range.
_SINGLE_POWER_SPREAD = 1e12
# About a tenth of a second of work, after which Python can act on Ctrl-C.
_PRODUCTS_PER_CALL = 1e9


class Job(NamedTuple):
    """The arguments of `Kernels.zero_forcing` that are the same for all draws."""

    amplitudes: FloatArray
    user_labels: IntArray
    ap_labels: IntArray
    user_power: FloatArray
    coupling: bool = False
    ap_power: bool = False


def accurate_links(routines: Routines, job: Job, draws: Draws, single: bool) -> Links:
    """One partition's links, within the stated accuracy."""
    unit_power = float(job.user_power.max()) or 1.0
    shares = job.user_power / unit_power
    job = job._replace(user_power=shares)
    single = single and shares.min(where=shares > 0, initial=1.0) * _SINGLE_POWER_SPREAD >= 1

    raw = _run(routines, job, draws, np.float32 if single else np.float64)
    out = [array[..., : draws.size].astype(np.float64, copy=False) for array in raw]
    gain, interference, conditions, coupling, ap_power = out
    rank_deficient = 0
    # Comparisons are written so that NaN fails them.
    if not conditions.max() <= _DOUBTFUL_CONDITION**2:
        for first in range(0, draws.size if single else 0, BATCH_DRAWS):
            batch = slice(first, first + BATCH_DRAWS)
            worst = np.sqrt(conditions[:, batch].max(axis=0))
            if not worst.mean() <= _DOUBTFUL_CONDITION:
                again = draws._replace(first=draws.first + first, size=len(worst))
                for array, redone in zip(out, _run(routines, job, again, np.float64), strict=True):
                    array[..., batch] = redone[..., : again.size]
        rank_deficient = int(np.count_nonzero(~(conditions < RANK_DEFICIENT)))
    return Links(
        gain=gain,
        interference=interference * unit_power,
        rank_deficient=rank_deficient,
        coupling=coupling if job.coupling else None,
        ap_power=ap_power * unit_power if job.ap_power else None,
    )


def _run(
    routines: Routines, job: Job, draws: Draws, dtype: type[np.floating]
) -> tuple[RealArray, ...]:
    num_users, num_aps = job.amplitudes.shape
    padded = round_up(draws.size)
    users = np.bincount(job.user_labels).tolist()
    aps = np.bincount(job.ap_labels + 1, minlength=len(users) + 1)[1 : len(users) + 1].tolist()
    largest = min(max(users), max(aps)), max(aps)
    vectors = precoder_vectors(*largest, routines.tile)
    scratch = (
        np.empty(num_users + num_aps, np.int64),
        vector_workspace(vectors, routines.vector_bytes, dtype),
    )
    channel = read_only(job.amplitudes), generator_key(draws), lanes_last(draws, dtype)
    labels = read_only(job.user_labels), read_only(job.ap_labels)
    out = (
        np.zeros((num_users, padded), dtype),
        np.zeros((num_users, padded), dtype),
        np.zeros((len(users), padded), dtype),
        np.zeros((num_users * job.coupling, num_users, padded), dtype),
        np.zeros((num_aps * job.ap_power, padded), dtype),
    )
    products = num_users * largest[0] * largest[1] * padded
    step = int(_PRODUCTS_PER_CALL // (products + 1)) + 1
    for first in range(0, len(users), step):
        subnetworks = first, min(first + step, len(users))
        power = read_only(job.user_power)
        require_done(routines.zero_forcing(channel, labels, power, subnetworks, scratch, out))
    return out


def lanes_last(draws: Draws, dtype: type[np.floating]) -> RealArray:
    """The user's fading as the routines take it, or an empty array."""
    if draws.supplied is None:
        return np.empty((0, 0, 2, 0), dtype)
    parts = np.zeros((*draws.supplied.shape[1:], 2, round_up(draws.size)), dtype)
    by_link = draws.supplied.transpose(1, 2, 0)
    parts[:, :, 0, : draws.size], parts[:, :, 1, : draws.size] = by_link.real, by_link.imag
    return parts
