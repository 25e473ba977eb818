"""The N x N statistics of correlated links, with one link in each lane."""

import math

from ..routines import DONE
from ..statistics_routines import Estimators, Listing, Roots
from .cooperation import pilot_members
from .jit import helper, kernel
from .panels import add_conj_product, clear_vectors, copy_vectors, subtract_product
from .vectors import (
    Cursor,
    Pointer,
    Vector,
    cursor_at,
    elements,
    lane,
    lanes,
    never_inline,
    pointer,
    prefetch,
    registers,
    splat,
    sqrt,
    vectors_at,
    where_less,
)


@helper
def _gather(out: Cursor, numbers: Pointer, at: int, step: int, count: int, size: int) -> None:
    """Matrices that lie `step` numbers apart, into the lanes. The last fills any spare lanes."""
    never_inline()
    for index in range(lanes(out)):
        own = at + min(index, count - 1) * step
        for n in range(2 * size * size):
            elements(out)[n * lanes(out) + index] = numbers[own + n]


@helper
def _scatter(numbers: Pointer, at: int, step: int, count: int, matrix: Cursor, size: int) -> None:
    never_inline()
    for index in range(min(lanes(matrix), count)):
        for n in range(2 * size * size):
            numbers[at + index * step + n] = elements(matrix)[n * lanes(matrix) + index]


@helper
def _cholesky(m: Cursor, size: int, noise: float) -> Vector:
    """Replace M by Cholesky's factor of M + noise I.

    A pivot is no less than the noise, or than its own rounding. Gives 1 where no pivot may be
    mostly rounding, and otherwise 0.
    """
    never_inline()
    regular = scale = splat(m, 1.0)
    for j in range(size):
        top = m + 2 * j * size
        top[2 * j] = diagonal = top[2 * j] + noise
        for i in range(j, size):
            row = m + 2 * i * size
            real, imag = row[2 * j], row[2 * j + 1]
            for k in range(0, 2 * j, 2):
                real = real - row[k] * top[k] - row[k + 1] * top[k + 1]
                imag = imag + row[k] * top[k + 1] - row[k + 1] * top[k]
            if i == j:
                regular = where_less(diagonal * 1e-8, real, regular, 0.0)
                least = diagonal * (1e-15 * size)
                least = where_less(least, noise, noise, least)
                real, imag = where_less(least, real, real, least), splat(m, 0.0)
                scale = 1.0 / sqrt(real)
            top[2 * i] = top[2 * i + 1] = 0.0
            row[2 * j], row[2 * j + 1] = real * scale, imag * scale
    return regular


@helper
def _invert_lower(out: Cursor, m: Cursor, size: int) -> None:
    """The inverse of such a factor, by substitution, which leaves zeros above the diagonal."""
    never_inline()
    value = registers(m)
    for i in range(size):
        scale = 1.0 / m[2 * (i * size + i)]
        for j in range(size):
            value[0], value[1] = 1.0 * (i == j), 0.0
            for k in range(j, i):
                subtract_product(value, m + 2 * (i * size + k), out + 2 * (k * size + j))
            own = out + 2 * (i * size + j)
            own[0], own[1] = value[0] * scale, value[1] * scale


@helper
def _take_adjoint(out: Cursor, m: Cursor, size: int) -> None:
    for i in range(size):
        for j in range(size):
            own, other = out + 2 * (i * size + j), m + 2 * (j * size + i)
            own[0], own[1] = other[0], 0.0 - other[1]


@helper
def _times_adjoint(out: Cursor, factor: float, a: Cursor, b: Cursor, size: int) -> None:
    """out = factor A B^H."""
    never_inline()
    total = registers(a)
    for i in range(size):
        for j in range(size):
            total[0] = total[1] = 0.0
            for k in range(size):
                add_conj_product(total, a + 2 * (i * size + k), b + 2 * (j * size + k))
            out[0], out[1] = total[0] * factor, total[1] * factor
            out += 2


@kernel
def square_roots(job: Roots) -> int:
    """See `Roots`."""
    m, size, step = cursor_at(job.scratch, 0), job.size, 2 * job.size * job.size
    for first in range(0, job.num_matrices, lanes(m)):
        live = job.num_matrices - first
        _gather(m, pointer(job.matrices), first * step, step, live, size)
        regular = _cholesky(m, size, 0.0)
        _scatter(pointer(job.roots), first * step, step, live, m, size)
        for index in range(min(lanes(m), live)):
            pointer(job.regular)[first + index] = lane(regular, index) > 0
    return DONE


@kernel
def form_estimators(job: Estimators) -> int:
    """See `Estimators`."""
    own, size, step = cursor_at(job.scratch, 0), job.size, 2 * job.size * job.size
    factor, result, whitener, adjoint = own + step, own + 2 * step, own + 3 * step, own + 4 * step
    covariances, members = pointer(job.covariances), pointer(job.members)
    for first in range(job.num_users):
        count = pilot_members(job.labels, 0, job.num_users, first, members)
        for ap in range(job.first_ap, job.end_ap if count else 0, lanes(own)):
            live = job.end_ap - ap
            clear_vectors(factor, step)
            for i in range(count):
                _gather(own, covariances, (members[i] * job.num_aps + ap) * step, step, live, size)
                for n in range(step):
                    factor[n] += own[n] * job.energy
            # Psi^-1 itself would spread its rounding over all directions; its factors do not.
            _cholesky(factor, size, 1.0)
            _invert_lower(whitener, factor, size)
            _take_adjoint(adjoint, whitener, size)
            for i in range(count):
                at = (members[i] * job.num_aps + ap) * step
                _gather(own, covariances, at, step, live, size)
                _times_adjoint(factor, math.sqrt(job.energy), own, whitener, size)
                _times_adjoint(result, 1.0, factor, adjoint, size)
                _scatter(pointer(job.estimators), at, step, live, result, size)
                _times_adjoint(result, 1.0, factor, factor, size)
                _scatter(pointer(job.estimates), at, step, live, result, size)
                for n in range(at, at + min(live, lanes(own)) * step):
                    pointer(job.errors)[n] = covariances[n] - pointer(job.estimates)[n]
    return DONE


@helper
def append_places(out: Pointer, end: int, mask: Pointer, at: int, length: int) -> int:
    """Append the places at which a row of a mask is set, and give the list's new end."""
    for n in range(length):
        out[end] = n
        end += mask[at + n]
    return end


@helper
def _add_errors(job: Listing, total: int, own: int, power: float) -> None:
    sums, errors, n = pointer(job.factors), pointer(job.errors), 0
    like, step = cursor_at(job.scratch, 0), 2 * job.size * job.size
    if job.size == 1:
        sums[total] += errors[own] * power
        return
    while n + lanes(like) <= step:
        # The next user's, as a cluster's APs are too scattered to be foreseen.
        prefetch(vectors_at(errors, own + n, like), 8 * job.num_aps * step)
        vectors_at(sums, total + n, like)[0] += vectors_at(errors, own + n, like)[0] * power
        n += lanes(like)
    while n < step:
        sums[total + n] += errors[own + n] * power
        sums[total + n + 1] += errors[own + n + 1] * power
        n += 2


@kernel
def list_clusters(job: Listing) -> int:
    """See `Listing`."""
    members, factors, owners = pointer(job.members), pointer(job.factors), pointer(job.owners)
    size, step, listed, end = job.size, 2 * job.size * job.size, 0, 0
    for c in range(job.num_clusters):
        aps, top = end, c * job.num_users
        users = others = append_places(members, aps, pointer(job.aps), c * job.num_aps, job.num_aps)
        for k in range(job.num_users):
            members[others] = k
            others += pointer(job.users)[top + k] > owners[top + k]
        pairs = end = append_places(members, others, owners, top, job.num_users)
        for i in range(users, pairs):
            row, power = members[i] * job.num_aps, pointer(job.power)[members[i]]
            for a in range(aps, users if i >= others else 0):
                members[end] = pointer(job.pairs)[row + members[a]]
                end += 1
            for a in range(aps, users if len(job.errors) else 0):
                _add_errors(job, 2 * (listed + a - aps) * step, (row + members[a]) * step, power)
        listed += users - aps
    lower = cursor_at(job.scratch, 0)
    for first in range(0, listed, lanes(lower)):
        at, upper = 2 * first * step, lower + step
        _gather(lower, factors, at, 2 * step, listed - first, size)
        _cholesky(lower, size, 1.0)
        if job.inverts:
            _invert_lower(upper, lower, size)
            copy_vectors(lower, upper, step)
        _take_adjoint(upper, lower, size)
        _scatter(factors, at, 2 * step, listed - first, lower, size)
        _scatter(factors, at + step, 2 * step, listed - first, upper, size)
    return DONE
