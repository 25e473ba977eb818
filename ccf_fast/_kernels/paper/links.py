"""A block's links, each subnetwork and draw in the cheapest way that is accurate enough.

Rank-one updates come first, and then float32. Both reject the lanes whose rounding they cannot
vouch for, and those are packed into vectors of their own and done in float64.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray, read_only
from ..families import Families
from ..interface import BATCH_DRAWS, RANK_DEFICIENT, Channels, Draws, Links, Updates
from ..routines import Inputs, Outputs, Routines
from ..workspace import generator_key, round_up
from .chains import Chains, find_chains, restarts
from .tasks import packing_pays, run_tasks

# In float32 a lane's doubt is κ² (1 + exposure): the square of how much its channel magnifies
# rounding errors, in its own users' signals and in any other user's interference. A rate is off by
# 1e-8 of that magnification in the median, and by 3e-6 in the worst of a million. The errors of
# different draws are independent, so a mean over n draws can bear n times the doubt in each.
_SINGLE_DOUBT = 300.0**2
# The sum of a whole batch of errors also has a far shorter tail than one of them.
_BATCH_FACTOR = 2
# Beyond this many draws the limit stays, so that no product leaves float32's range.
_MOST_AVERAGED = 2048
# Nor does one for powers within these.
_SINGLE_POWERS = 1e-12, 1e6
# The bound of a chain counts one rounding where an update has about ten. This is the square of a
# relative error of 1e-4 in those units.
_CHAIN_DOUBT = 1e22

_NO_FADING = np.empty((0, 0, 0, 0))
_UNWANTED = np.empty(0)


class LinkFinder:
    """One block and one run of draws. See `Kernels.zero_forcing`."""

    def __init__(
        self,
        routines: Routines,
        channels: Channels,
        families: Families,
        user_power: FloatArray,
        draws: Draws,
    ) -> None:
        self._routines, self._channels, self._families = routines, channels, families
        self._user_power, self._draws = user_power, draws
        self._padded = draws.size
        self._packs: dict[type[np.floating], bool] = {}
        for dtype, size in ((np.float32, 4), (np.float64, 8)):
            lanes = routines.vector_bytes // size
            self._packs[dtype] = draws.supplied is None and packing_pays(draws.size, lanes)
            if not self._packs[dtype]:
                self._padded = round_up(self._padded, lanes)
        self._inputs = block_inputs(channels, families, user_power, draws, self._padded)

    def links(self, updates: Updates, coupling: bool, ap_power: bool) -> Links:
        """Do all the work."""
        routines, draws, padded = self._routines, self._draws, self._padded
        (count, rows, num_users), pending = self._user_power.shape, self._families.served()
        gain, interference = (np.zeros((count, rows, num_users, padded)) for _ in range(2))
        rejected = np.zeros((*pending.shape, padded), np.int8)
        optional = [
            np.zeros(count * rows * size * padded) if size else _UNWANTED
            for size in (num_users**2 * coupling, self._families.ap_labels.shape[2] * ap_power)
        ]
        out = gain, interference, rejected, optional[0], optional[1]

        single = self._suits_single(updates)
        chains = (
            find_chains(self._families, pending & single, updates == "first") if updates else None
        )
        if chains is not None:
            self._follow(chains, out)
            pending &= chains.heads < 0
        averaged = min(draws.total or draws.size, _MOST_AVERAGED)
        limit = _SINGLE_DOUBT * averaged * (_BATCH_FACTOR if averaged >= BATCH_DRAWS else 1)
        self._run(routines.zero_forcing, pending & single, np.float32, limit, out)
        if padded > draws.size:
            rejected[..., draws.size :] = 0
        doubtful, all_single = np.count_nonzero(rejected), np.count_nonzero(single) == single.size
        if doubtful:
            again = self._by_size(np.flatnonzero(rejected))
            run_tasks(
                routines.zero_forcing, self._inputs, again, out, packed=True, limit=RANK_DEFICIENT
            )
        if not all_single:
            self._run(routines.zero_forcing, pending & ~single, np.float64, RANK_DEFICIENT, out)

        def trimmed(array: FloatArray, *axes: int) -> FloatArray:
            return np.ascontiguousarray(
                array.reshape(count, rows, *axes, padded)[..., : draws.size]
            )

        deficient = np.zeros((count, rows), np.int64)
        if (doubtful or not all_single) and np.count_nonzero(rejected):
            deficient += rejected[..., : draws.size].sum(axis=(2, 3))
        return Links(
            gain if padded == draws.size else trimmed(gain, -1),
            interference if padded == draws.size else trimmed(interference, -1),
            deficient,
            self._user_power,
            trimmed(optional[0], num_users, num_users) if coupling else None,
            trimmed(optional[1], -1) if ap_power else None,
        )

    def _follow(self, chains: Chains, out: Outputs) -> None:
        rank_one, rejected, walk = self._routines.rank_one, out[2], tuple(chains)
        rejected[chains.heads >= 0, : self._draws.size] = 1
        firsts = chains.heads == np.arange(rejected.shape[1])[:, None]
        self._run(rank_one, firsts, np.float64, _CHAIN_DOUBT, walk, out)
        for codes in () if chains.from_first else restarts(rejected):
            again = self._by_size(codes)
            run_tasks(rank_one, self._inputs, again, walk, out, packed=True, limit=_CHAIN_DOUBT)

    def _suits_single(self, updates: Updates) -> BoolArray:
        """It broadcasts to `[families, rows, subnetworks]`."""
        single = self._channels.single[:, None, None]
        if self._draws.supplied is not None:
            return np.zeros_like(single)
        if updates:  # Equal shares of a watt for each AP.
            return single
        power = self._user_power
        in_range = (power == 0) | ((power >= _SINGLE_POWERS[0]) & (power <= _SINGLE_POWERS[1]))
        suits: BoolArray = single & in_range.all(axis=2, keepdims=True)
        return suits

    def _run(
        self,
        routine: Callable[..., int],
        parts: BoolArray,
        dtype: type[np.floating],
        limit: float,
        *more: Any,
    ) -> None:
        """All draws of the chosen `[families, rows, subnetworks]`."""
        codes, packed = parts.ravel().nonzero()[0] * self._padded, self._packs[dtype]
        if packed:
            codes = (self._by_size(codes)[:, None] + np.arange(self._draws.size)).ravel()
        run_tasks(routine, self._inputs, codes, *more, packed=packed, limit=limit, dtype=dtype)

    def _by_size(self, codes: IntArray) -> IntArray:
        """The largest first, so that neighbours are alike.

        The order is also that in which interference is added up, so ties keep their order.
        """
        families = self._families
        sizes = families.users * (families.ap_labels.shape[2] + 1) + families.aps
        keys = sizes.max() - sizes.take(codes // self._padded)
        # NumPy sorts 16-bit keys by radix, many times faster.
        short = keys.astype(np.min_scalar_type(keys.max(initial=0)))
        return codes[np.argsort(short, kind="stable")]


def block_inputs(
    channels: Channels, families: Families, user_power: FloatArray, draws: Draws, padded: int
) -> Inputs:
    """The `inputs` of the routines, for an axis of `padded` draws."""
    supplied = _NO_FADING
    if draws.supplied is not None:
        by_link = draws.supplied.transpose(1, 2, 0)
        supplied = np.zeros((*by_link.shape[:2], 2, padded))
        supplied[:, :, 0, : draws.size], supplied[:, :, 1, : draws.size] = (
            by_link.real,
            by_link.imag,
        )
    return (
        channels.amplitudes,
        generator_key(draws),
        supplied,
        channels.origins,
        read_only(families.user_labels),
        read_only(families.ap_labels),
        user_power,
        families.aps.shape[2],
        padded,
    )
