"""The fastest ways that we know to do the same work without ccf_fast."""

import fastcluster
import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster
from scipy.spatial.distance import squareform

BATCH_DRAWS = 16
NOISE_W = 10 ** (-134 / 10)
AP_POWER_W = 2.0


def cosine_distances(features: NDArray) -> NDArray:
    """Normalised X Xᵀ, which NumPy hands to BLAS as a symmetric product, condensed."""
    units = features / np.sqrt(np.einsum("ij,ij->i", features, features))[:, None]
    products = squareform(units @ units.T, checks=False)
    return np.subtract(1, products, out=products)


def average_linkage(distances: NDArray) -> NDArray:
    """fastcluster's, which like ours leaves its input unchanged."""
    return fastcluster.linkage(distances, method="average")


def sorted_offers(gains_db: NDArray, user_labels: NDArray) -> list[tuple[int, int]]:
    """Every (subnetwork, AP), by the subnetwork's best gain to the AP."""
    best = np.array([gains_db[user_labels == m].max(axis=0) for m in range(user_labels.max() + 1)])
    subnetworks, aps = np.divmod(np.argsort(-best, axis=None), gains_db.shape[1])
    return list(zip(subnetworks.tolist(), aps.tolist(), strict=True))


def scan_offers(
    offers: list[tuple[int, int]], user_labels: NDArray, num_aps: int, ratio: float
) -> NDArray:
    """Accept offers in order until every quota is full."""
    room = (np.bincount(user_labels) * ratio + 1e-9).astype(int).tolist()
    wanted, labels = sum(room), [-1] * num_aps
    for subnetwork, ap in offers:
        if room[subnetwork] and labels[ap] < 0:
            labels[ap] = subnetwork
            room[subnetwork] -= 1
            wanted -= 1
            if not wanted:
                break
    return np.array(labels)


def select_aps(gains_db: NDArray, user_labels: NDArray, ratio: float) -> NDArray:
    """Best gain per subnetwork, sort, scan."""
    return scan_offers(sorted_offers(gains_db, user_labels), user_labels, gains_db.shape[1], ratio)


def normals(rng: np.random.Generator, *shape: int) -> NDArray:
    """Complex64 fading of variance 2, as float32 normals."""
    return rng.standard_normal((*shape, 2), dtype=np.float32).view(np.complex64)[..., 0]


def gram_precoders(channel: NDArray) -> NDArray:
    """Zero-forcing columns of any length: one batched Gram product and its inverse."""
    adjoint = channel.conj().swapaxes(1, 2)
    return adjoint @ np.linalg.inv(channel @ adjoint)


def sionna_precoders(channel: NDArray) -> NDArray:
    """Sionna's, with no regularisation. Its Cholesky factorisation needs double precision."""
    import torch
    from sionna.phy.mimo import rzf_precoding_matrix

    tensor = torch.from_numpy(channel.astype(np.complex128))
    return rzf_precoding_matrix(tensor, alpha=0.0, precision="double").numpy()


def rates(
    gains_db: NDArray,
    user_labels: NDArray,
    ap_labels: NDArray,
    draws: int,
    fading: NDArray | np.random.Generator,
    precoders=gram_precoders,
) -> NDArray:
    """Mean rates, on fading of variance 2: given for all APs, or drawn for the active ones."""
    users = np.argsort(user_labels, kind="stable")
    aps = np.argsort(ap_labels, kind="stable")[np.count_nonzero(ap_labels < 0) :]
    rows = np.append(0, np.bincount(user_labels).cumsum())
    columns = np.append(0, np.bincount(ap_labels[aps]).cumsum())
    given = isinstance(fading, np.ndarray)
    real = fading.real.dtype if given else np.float32
    amplitudes = np.exp(gains_db[np.ix_(users, aps)] * (np.log(10) / 20))
    amplitudes = (amplitudes / np.sqrt(2 * NOISE_W)).astype(real)

    totals = np.zeros(len(users))
    for first in range(0, draws, BATCH_DRAWS):
        size = min(BATCH_DRAWS, draws - first)
        if given:
            channel = fading[first : first + size].take(users, axis=1).take(aps, axis=2)
        else:
            channel = normals(fading, size, *amplitudes.shape)
        channel *= amplitudes
        signal, interference = np.zeros((2, size, len(users)), real)
        for top, bottom, left, right in zip(rows, rows[1:], columns, columns[1:], strict=False):
            own = channel[:, top:bottom, left:right]
            power_w = AP_POWER_W * int(right - left) / int(bottom - top)
            beams = precoders(own)
            lengths = _energies(beams.swapaxes(1, 2))
            if precoders is gram_precoders:
                signal[:, top:bottom] = power_w / lengths
            else:
                signal[:, top:bottom] = power_w * np.abs(np.einsum("dkl,dlk->dk", own, beams)) ** 2
            beams *= np.sqrt(power_w / lengths)[:, None, :]
            for outside in (slice(0, top), slice(bottom, None)):
                interference[:, outside] += _energies(channel[:, outside, left:right] @ beams)
        totals[users] += np.log2(1 + signal / (1 + interference)).sum(axis=0)
    return totals / draws


def _energies(matrices: NDArray) -> NDArray:
    parts = np.ascontiguousarray(matrices).view(matrices.real.dtype)
    return np.einsum("dkl,dkl->dk", parts, parts)


def random_gains_db(rng: np.random.Generator, num_users: int, num_aps: int) -> NDArray:
    """The paper's layout."""
    uniform = rng.random((2, num_users + num_aps))
    points = 1000 * np.sqrt(uniform[0]) * np.exp(2j * np.pi * uniform[1])
    x, y = (part[:num_users, None] - part[num_users:] for part in (points.real, points.imag))
    return -20 * np.log10(np.maximum(x * x + y * y, 1))


def layout_efficiencies(
    gains_db: NDArray,
    num_subnetworks: int,
    ratios: list[float],
    draws: int,
    fading: NDArray | np.random.Generator,
) -> list[float]:
    """One layout of the NumPy pipeline. It clusters, sorts and draws once for all ratios."""
    merges = average_linkage(cosine_distances(gains_db))
    user_labels = fcluster(merges, num_subnetworks, "maxclust") - 1
    offers, num_aps = sorted_offers(gains_db, user_labels), gains_db.shape[1]
    if len(ratios) > 1 and not isinstance(fading, np.ndarray):
        fading = normals(fading, draws, *gains_db.shape)
    efficiencies = []
    for ratio in ratios:
        ap_labels = scan_offers(offers, user_labels, num_aps, ratio)
        sum_rate = rates(gains_db, user_labels, ap_labels, draws, fading).sum()
        active_w = (AP_POWER_W / 0.38 + 1) * np.count_nonzero(ap_labels >= 0)
        efficiencies.append(sum_rate / (active_w + 0.05 * num_aps + 0.1 * sum_rate))
    return efficiencies
