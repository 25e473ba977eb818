"""Zero-forcing by one pseudo-inverse per subnetwork and draw, always in float64."""

import numpy as np

from ..._arrays import ComplexArray, FloatArray, IntArray
from ..families import Families
from ..interface import RANK_DEFICIENT, Channels, Draws, Links, Updates
from .fading import draw_fading


def zero_forcing(
    channels: Channels,
    families: Families,
    user_power: FloatArray,
    draws: Draws,
    *,
    updates: Updates = None,
    coupling: bool = False,
    ap_power: bool = False,
) -> Links:
    """Every row on its own."""
    found = []
    for family, (network, layout) in enumerate(channels.origins.tolist()):
        amplitudes, fading = channels.amplitudes[network], draws.supplied
        if fading is None:
            own = draws._replace(layout=draws.layout + layout)
            fading = draw_fading(amplitudes.shape[0], amplitudes.shape[1], own)
        for ap_labels, power in zip(families.ap_labels[family], user_power[family], strict=True):
            found.append(
                _links(amplitudes * fading, families.user_labels[family], ap_labels, power)
            )
    gain, leaked, radiated, rank_deficient = (
        np.reshape(each, (*user_power.shape[:2], *np.shape(each)[1:]))
        for each in zip(*found, strict=True)
    )
    return Links(
        gain=gain,
        interference=np.einsum("frkjd,frj->frkd", leaked, user_power),
        rank_deficient=rank_deficient,
        user_power=user_power,
        coupling=leaked if coupling else None,
        ap_power=radiated if ap_power else None,
    )


def _links(
    channels: ComplexArray, user_labels: IntArray, ap_labels: IntArray, user_power: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, int]:
    """What each user receives from each precoder, for channels `[draws, users, APs]`."""
    draws, num_users, num_aps = channels.shape
    apart = user_labels[:, None] != user_labels[None, :]
    gain = np.empty((num_users, draws))
    leaked = np.empty((num_users, num_users, draws))
    radiated = np.empty((num_aps, draws))
    rank_deficient = 0
    for draw, channel in enumerate(channels):
        precoders = np.zeros((num_aps, num_users), dtype=np.complex128)
        for subnetwork in np.unique(user_labels):
            users = np.flatnonzero(user_labels == subnetwork)
            aps = np.flatnonzero(ap_labels == subnetwork)
            if len(aps) < len(users):
                continue
            own = _precoders(channel[np.ix_(users, aps)])
            if own is None:
                rank_deficient += 1
            else:
                precoders[np.ix_(aps, users)] = own
        received = np.abs(channel @ precoders) ** 2
        gain[:, draw] = received.diagonal()
        leaked[:, :, draw] = received * apart
        radiated[:, draw] = np.abs(precoders) ** 2 @ user_power
    return gain, leaked, radiated, rank_deficient


def _precoders(channel: ComplexArray) -> ComplexArray | None:
    """The pseudo-inverse with columns of norm 1, or `None` for a rank-deficient channel."""
    # Scaling a row scales only its own column of the pseudo-inverse. Without it, a weak user
    # would look like a loss of rank.
    row_norms = np.linalg.norm(channel, axis=1, keepdims=True)
    if not row_norms.all():
        return None
    balanced = channel / row_norms
    with np.errstate(divide="ignore", over="ignore"):
        if np.sum(np.linalg.svd(balanced, compute_uv=False) ** -2.0) >= RANK_DEFICIENT:
            return None
    inverse = np.linalg.pinv(balanced, rcond=0)
    precoders: ComplexArray = inverse / np.linalg.norm(inverse, axis=0)
    return precoders
