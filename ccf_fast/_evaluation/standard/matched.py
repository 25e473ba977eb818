"""The downlink of "l-mr" on uncorrelated Rayleigh fading, in numbers for each link alone.

Its moments would be a row of all users for each link, which only repeats the gains.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._schemes.link import Link
from .moments import rates_of
from .transmission import Transmission


class MatchedGains(NamedTuple):
    """Per √W that AP l sends to user i, user k receives a gain of the variance `gains[k, l]`.

    Its mean is `scales[i, l] gains[k, l]` if the two are on the `same` pilot, and otherwise 0.
    """

    serving: BoolArray
    gains: FloatArray
    scales: FloatArray
    same: BoolArray
    link: Link

    def rates(self, link_watts: FloatArray) -> FloatArray:
        """Each user's achievable rate."""
        coherent = np.square(self.gains @ (self.scales * np.sqrt(link_watts)).T) * self.same
        signal = coherent.diagonal().copy()
        np.fill_diagonal(coherent, 0)
        spread = self.gains @ link_watts.sum(axis=0)
        return rates_of(signal / (coherent.sum(axis=1) + spread + 1), self.link)


def matched_gains(sent: Transmission) -> MatchedGains | None:
    """None for any other scheme or channel."""
    channels, pilots = sent.statistics.channels, sent.statistics.pilots
    if not (sent.has_exact_moments and sent.is_rayleigh and channels.uncorrelated):
        return None
    labels = np.arange(len(sent.serving)) if pilots is None else pilots.labels
    scales = np.sqrt(sent.statistics.energies) / channels.gains * sent.serving
    return MatchedGains(sent.serving, channels.gains, scales, labels[:, None] == labels, sent.link)
