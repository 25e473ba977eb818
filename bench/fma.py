"""The FMA limit: the least time in which one core could do the multiplications of zero-forcing."""

import numba
import numpy as np
from numpy.typing import NDArray

import ccf_fast as ccf
from ccf_fast._kernels.numba.target import REGISTERS, VECTOR_BYTES
from ccf_fast._kernels.numba.vectors import cursor_at, registers

_CHAINS = 20 if REGISTERS == 32 else 12
_FLOPS_PER_STEP = 2 * _CHAINS * VECTOR_BYTES // 4


def flops_per_draw(plan: ccf.Partition) -> float:
    """8 (1.5 K_m² + (K - K_m) K_m) L_m, summed over the subnetworks."""
    users, aps = plan.users_per_subnetwork, plan.aps_per_subnetwork
    return float(np.sum(8 * (1.5 * users**2 + (users.sum() - users) * users) * aps))


def spend_flops(flops: float) -> None:
    """Do so many float32 flops at the core's peak."""
    _spin(np.full(VECTOR_BYTES * (_CHAINS + 2), 0.5, np.float32), int(flops / _FLOPS_PER_STEP))


@numba.njit
def _spin(memory: NDArray, steps: int) -> None:
    """Independent chains of FMAs, in registers only."""
    vectors = cursor_at(memory, 0)
    sums, factor, term = registers(vectors), vectors[_CHAINS], vectors[_CHAINS + 1]
    for chain in range(_CHAINS):
        sums[chain] = vectors[chain]
    for _ in range(steps):
        for chain in range(_CHAINS):
            sums[chain] = sums[chain] * factor + term
    for chain in range(_CHAINS):
        vectors[chain] = sums[chain]
