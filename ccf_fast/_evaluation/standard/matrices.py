"""Linear algebra on stacks of small matrices, one for each link."""

import numpy as np

from ..._arrays import ComplexArray, FloatArray

# Below this share of its diagonal entry, a Cholesky pivot may be mostly rounding.
_SMALLEST_PIVOT = 1e-8


def adjoint(matrices: ComplexArray) -> ComplexArray:
    """The conjugate transpose of each matrix."""
    return matrices.conj().swapaxes(-1, -2)


def traces(matrices: ComplexArray) -> FloatArray:
    """The trace of each Hermitian matrix."""
    sums: FloatArray = np.einsum("...nn->...", matrices.real)
    return sums


def times_identity(values: FloatArray, size: int) -> ComplexArray:
    """A multiple of the identity for each value."""
    matrices = np.zeros((*values.shape, size * size), np.complex128)
    matrices.real[..., :: size + 1] = values[..., None]
    return matrices.reshape(*values.shape, size, size)


def square_roots(matrices: ComplexArray) -> ComplexArray:
    """F with F Fᴴ = R, for positive semidefinite R.

    It is the Cholesky factor, or the Hermitian root where R is nearly singular. Both are unique,
    so a seed gives the same channels with any LAPACK.
    """
    size = matrices.shape[-1]
    flat = matrices.reshape(-1, size, size)
    # NumPy's own Cholesky gives up on the whole stack at the first singular matrix.
    lower = flat.transpose(1, 2, 0).copy()
    regular = np.ones(len(flat), dtype=bool)
    for j in range(size):
        column = lower[j:, j]
        smallest = _SMALLEST_PIVOT * column[0].real
        column -= np.einsum("ikl,kl->il", lower[j:, :j], lower[j, :j].conj())
        regular &= column[0].real > smallest
        column *= regular / np.sqrt(np.where(regular, column[0].real, 1))
        lower[:j, j] = 0
    roots = np.ascontiguousarray(lower.transpose(2, 0, 1))
    if not regular.all():
        values, vectors = np.linalg.eigh(flat[~regular])
        # At a high SNR, an eigenvalue that is only rounding would pass for a path.
        values[values < 4 * size * np.finfo(float).eps * values[:, -1:]] = 0
        roots[~regular] = (vectors * np.sqrt(values)[:, None]) @ adjoint(vectors)
    return roots.reshape(matrices.shape)
