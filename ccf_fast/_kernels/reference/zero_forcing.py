"""Zero-forcing by one pseudo-inverse per subnetwork and draw, always in float64."""

import numpy as np

from ..._arrays import ComplexArray, FloatArray, IntArray
from ..interface import RANK_DEFICIENT, Draws, FamilyLinks, Links
from .fading import draw_fading


def zero_forcing(
    amplitudes: FloatArray,
    user_labels: IntArray,
    ap_labels: IntArray,
    user_power: FloatArray,
    draws: Draws,
    *,
    single: bool,
    coupling: bool = False,
    ap_power: bool = False,
) -> Links:
    """What each user receives from each precoder."""
    num_users, num_aps = amplitudes.shape
    fading = draw_fading(num_users, num_aps, draws) if draws.supplied is None else draws.supplied
    apart = user_labels[:, None] != user_labels[None, :]
    gain = np.empty((num_users, draws.size))
    leaked = np.empty((num_users, num_users, draws.size))
    radiated = np.empty((num_aps, draws.size))
    rank_deficient = 0
    for draw in range(draws.size):
        channel = amplitudes * fading[draw]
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
    return Links(
        gain=gain,
        interference=np.einsum("kjd,j->kd", leaked, user_power),
        rank_deficient=rank_deficient,
        coupling=leaked if coupling else None,
        ap_power=radiated if ap_power else None,
    )


def zero_forcing_family(
    amplitudes: FloatArray,
    user_labels: IntArray,
    ap_labels: IntArray,
    draws: Draws,
    *,
    single: bool,
    from_first: bool = False,
) -> FamilyLinks:
    """Every row on its own."""
    draws = draws._replace(supplied=draw_fading(len(user_labels), ap_labels.shape[1], draws))
    power = np.array(
        [[np.sum(row == m) / np.sum(user_labels == m) for m in user_labels] for row in ap_labels]
    )
    rows = []
    for labels, shares in zip(ap_labels, power, strict=True):
        rows.append(zero_forcing(amplitudes, user_labels, labels, shares, draws, single=single))
    return FamilyLinks(
        gain=np.array([row.gain for row in rows]),
        interference=np.array([row.interference for row in rows]),
        rank_deficient=np.array([row.rank_deficient for row in rows]),
        user_power=power,
    )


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
