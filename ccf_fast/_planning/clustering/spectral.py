"""Spectral embeddings: the eigenvectors of a graph's Laplacian, lowest first."""

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._machine import require_memory

# An eigenvalue of the random walk that is this close to 0 has no direction of its own.
_NULL_EIGENVALUE = 1e-8


def distance_embedding(unit_rows: FloatArray) -> FloatArray:
    """The normalised cut of the graph with weights exp(-cosine distance / its median)."""
    from scipy.spatial.distance import pdist, squareform

    _require_room(len(unit_rows))
    doubled = pdist(unit_rows, "sqeuclidean")  # Twice the cosine distance, without cancellation.
    apart = doubled[doubled > 0]
    scale = np.median(apart) if apart.size else 1.0
    # The cap leaves a far outlier a degree to divide by.
    return _normalized_cut(squareform(np.exp(-np.minimum(doubled / scale, 100))))


def ap_graph_embedding(gains_db: FloatArray, best_aps: IntArray, normalized: bool) -> FloatArray:
    """A row for each AP, as a node that holds the users whose best AP it is.

    Nodes i and j are joined with the weight Σ_{k in i} β_kj/β_ki + Σ_{k in j} β_ki/β_kj.
    """
    num_users, num_aps = gains_db.shape
    hosts, host_rows = np.unique(best_aps, return_inverse=True)
    low_rank = normalized and num_aps > 3 * len(hosts)
    _require_room(2 * len(hosts) if low_rank else num_aps, gains_db.size)

    relative = gains_db - gains_db[np.arange(num_users), best_aps, None]
    relative *= np.log(10) / 10
    host_weights = np.zeros((len(hosts), num_aps))
    for row, user_weights in zip(host_rows, np.exp(relative, out=relative), strict=True):
        host_weights[row] += user_weights
    host_weights[np.arange(len(hosts)), hosts] = 0
    if low_rank:
        return _normalized_cut_of_hosts(host_weights, hosts)

    weights = np.zeros((num_aps, num_aps))
    weights[hosts] = host_weights
    weights += weights.T
    if normalized:
        return _normalized_cut(weights)
    return _eigenvectors(np.diag(weights.sum(axis=1)) - weights)[1]


def _normalized_cut(weights: FloatArray) -> FloatArray:
    """The solutions of (D - W) v = μ D v (Shi and Malik, 2000). It overwrites `weights`."""
    scales = weights.sum(axis=1, keepdims=True) ** -0.5
    weights *= -scales
    weights *= scales.T
    return np.asarray(scales * _eigenvectors(weights)[1])


def _normalized_cut_of_hosts(host_weights: FloatArray, hosts: IntArray) -> FloatArray:
    """`_normalized_cut` for μ < 1, in time linear in the APs.

    APs without users are joined only to the n hosts, so W has rank 2n at most, and a QR
    factorisation of their block leaves a problem of that size.
    """
    count, num_aps = host_weights.shape
    others = np.delete(np.arange(num_aps), hosts)
    inner = host_weights[:, hosts] + host_weights[:, hosts].T
    outer = host_weights[:, others].T
    outer_degrees = outer.sum(axis=1, keepdims=True)
    scales = (inner.sum(axis=1) + outer.sum(axis=0)) ** -0.5

    reduced = np.zeros((2 * count, 2 * count))  # eigh reads the lower triangle.
    reduced[:count, :count] = inner * scales * scales[:, None]
    reduced[count:, :count] = np.linalg.qr(outer * scales / np.sqrt(outer_degrees), mode="r")
    values, vectors = _eigenvectors(-reduced)
    walk_values = -values[values < -_NULL_EIGENVALUE]

    embedding = np.empty((num_aps, len(walk_values)))
    embedding[hosts] = scales[:, None] * vectors[:count, : len(walk_values)]
    embedding[others] = (outer / outer_degrees) @ embedding[hosts] / walk_values
    return embedding


def _eigenvectors(symmetric: FloatArray) -> tuple[FloatArray, FloatArray]:
    # NumPy's driver releases the GIL. Taking all vectors lets one factorisation serve every M,
    # with a result that does not depend on which others a sweep holds.
    values, vectors = np.linalg.eigh(symmetric)
    return np.asarray(values, dtype=np.float64), np.asarray(vectors, dtype=np.float64)


def _require_room(nodes: int, links: int = 0) -> None:
    require_memory(
        8 * (6 * nodes**2 + 6 * links),
        f"The eigenvectors of a graph of {nodes:,} nodes",
        "use a smaller network or another method",
    )
