"""Rate models from the kernels' draws, where a rate is the mean of log2(1 + SINR)."""

import math

import numpy as np

from ..._arrays import FloatArray
from ..._kernels import BATCH_DRAWS, Draws
from ..._kernels.standard_interface import View
from ..._machine import require_memory
from ..._model import Partition
from ..._schemes.link import has_exact_moments, is_zero_forcing
from ..._stopping import check_stop
from ..paper.channel import Channel
from ..standard.batches import Summary, Values, squared
from ..standard.moments import LocalMoments, fusion_weights, ratio, sum_by_user
from ..standard.transmission import Transmission
from ..standard.uplink import sample_moments
from .rate_model import RateModel

# Of the coupling that one call of the kernel gives.
_RUN_ENTRIES = 2**18
_NOTHING = np.empty(0)


def paper_model(
    channel: Channel, plan: Partition, equal_w: FloatArray, noise: float, draws: int
) -> RateModel:
    """Zero-forcing precoders do not depend on the powers, so one pass serves a whole search."""
    count = channel.num_users
    _require_room(count, draws)
    signal, coupling = np.empty((count, draws)), np.empty((count, count, draws))
    size = max(_RUN_ENTRIES // (BATCH_DRAWS * count**2), 1) * BATCH_DRAWS
    for first in range(0, draws, size):
        span, run = (
            slice(first, first + size),
            channel.training_draws(min(size, draws - first), first),
        )
        links = channel.links(plan.user_labels, plan.ap_labels, equal_w, run, coupling=True)
        signal[:, span], coupling[:, :, span] = links.gain, links.coupling
    return RateModel(signal, coupling, np.full((count, 1), noise), math.log(2))


def mean_energies(sent: Transmission) -> FloatArray:
    """`[users, APs]`: the mean of each precoder's ‖v_lk‖²."""
    combiners = sent.combiners()
    return sent.over_draws(
        lambda draws: Summary(_NOTHING, _NOTHING, {"energies": combiners.energies(draws)})
    ).overall("energies")


class Receiver:
    """A link of the standard model, with its precoders, or its combiners for these watts, held."""

    def __init__(self, sent: Transmission, watts: FloatArray) -> None:
        self._sent, link = sent._replace(errors=False), sent.link
        self._view: View = "uplink" if link.is_genie else "uplink-estimates"
        self._combiners, self._weights = sent.combiners(watts if link.is_uplink else None), None
        if not link.is_uplink:
            self._view = "downlink"
            if not is_zero_forcing(link):
                totals = mean_energies(self._sent).sum(axis=1, keepdims=True)
                self._weights = np.sqrt(ratio(1.0, totals)) * sent.serving
        elif link.is_local and link.fusion != "sum":
            exact = has_exact_moments(link)
            moments = sent.exact_moments() if exact else sample_moments(sent, self._combiners)
            self._weights = kernel_weights(moments, watts)

    def model_near(self, watts: FloatArray) -> RateModel:
        """One pass. It is exact at these watts, and takes each draw's slopes from the mean's."""
        sent, found = self._sent, {}

        def job(draws: Draws) -> Summary:
            got = self._combiners.receive(draws, self._view, watts, self._weights)
            found[draws.first] = ratio(squared(got.gain), got.disturbance)
            return Summary(_NOTHING, _NOTHING, {"coupling": got.coupling, "energies": got.energies})

        coupling, energies = map(sent.over_draws(job).overall, ("coupling", "energies"))
        noise = np.ones(len(watts))
        if sent.link.is_uplink:
            coupling, noise = coupling.T, energies.sum(axis=1)
            noise[noise == 0] = 1
        if self._view == "uplink-estimates":
            unknown = sent.statistics.channels.gains - sent.statistics.energies / sent.link.antennas
            coupling = coupling + energies @ np.maximum(unknown, 0).T
        signal = _joined(found) * (coupling @ watts + noise)[:, None]
        return self._model(signal, coupling[:, :, None], noise[:, None])

    def model(self, watts: FloatArray) -> RateModel:
        """Exact at any watts. It takes a pass for each user, who sends these watts alone."""
        count, found = len(watts), {}
        _require_room(count, 2 * self._sent.channel.draws)

        def job(draws: Draws) -> Summary:
            self._combiners.energies(draws)  # The kernel then keeps the combiners.
            got = self._combiners.receive(draws, self._view, np.zeros(count), self._weights)
            heard = np.zeros((count, count + 2, draws.size))
            heard[:, -2], heard[:, -1] = squared(got.gain), got.disturbance
            for user in np.flatnonzero(watts):
                check_stop()
                alone_w = watts * (np.arange(count) == user)
                alone = self._combiners.receive(draws, self._view, alone_w, self._weights)
                heard[:, user] = np.maximum(alone.disturbance - got.disturbance, 0) / watts[user]
            found[draws.first] = heard
            return Summary(_NOTHING, _NOTHING, {})

        self._sent.over_draws(job)
        heard = _joined(found)
        return self._model(heard[:, -2], heard[:, :-2], np.where(heard[:, -1] > 0, heard[:, -1], 1))

    def _model(self, signal: FloatArray, coupling: FloatArray, noise: FloatArray) -> RateModel:
        return RateModel(signal, coupling, noise, math.log(2) / self._sent.link.data_share)


def kernel_weights(moments: LocalMoments, watts: FloatArray) -> Values:
    weights = np.zeros(moments.serving.shape, np.complex128)
    weights[moments.serving] = found = fusion_weights(moments, watts)
    energies = sum_by_user(moments.serving, squared(found) * moments.energies)
    return weights * ratio(1.0, np.sqrt(energies))[:, None]


def _joined(runs: dict[int, FloatArray]) -> FloatArray:
    return np.concatenate([runs[first] for first in sorted(runs)], axis=-1)


def _require_room(users: int, draws: int) -> None:
    # Beside the coupling: a run of it from the kernel, and the matrices of Newton's method.
    require_memory(
        8 * users**2 * (draws + 3 * BATCH_DRAWS + 8),
        f"Choosing the power of each of {users:,} users",
        'use power="backoff", which needs very little, or fewer users',
    )
