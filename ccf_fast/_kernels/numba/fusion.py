"""The weights with which the uplink adds the estimates of a user's APs."""

import math

from ..._arrays import FloatArray
from ..routines import DONE
from ..statistics_routines import Fusion
from .jit import helper, kernel
from .reception import sum_of_lanes
from .target import VECTOR_BYTES
from .vectors import Pointer, cursor_at, elements, never_inline, pointer, splat, vectors_at

LANES = VECTOR_BYTES // 8


@helper
def numbers_at(array: FloatArray, offset: int) -> Pointer:
    """A pointer that starts so many numbers into an array."""
    return elements(cursor_at(array, offset))


@helper
def dot(a: FloatArray, a_at: int, b: FloatArray, b_at: int, count: int) -> float:
    """The inner product of two stretches of numbers."""
    left, right = cursor_at(a, a_at), cursor_at(b, b_at)
    sums = splat(left, 0.0)
    for index in range(count // LANES):
        sums += left[index] * right[index]
    total = sum_of_lanes(sums)
    for n in range(count - count % LANES, count):
        total += elements(left)[n] * elements(right)[n]
    return total


@helper
def _add_lines(
    room: FloatArray, own: int, sign: float, lines: int, count: int, m: int, width: int
) -> None:
    """From about its entry m on, own += sign times the sum of line conj(line[m]).

    A line has `width` real parts, and then as many imaginary ones.
    """
    never_inline()
    numbers, like = pointer(room), cursor_at(room, 0)
    for j in range(m - m % LANES, width, LANES):
        real = imag = real_by_imag = imag_by_imag = splat(like, 0.0)
        for i in range(count):
            line = lines + 2 * width * i
            a, b = cursor_at(room, line + j)[0], cursor_at(room, line + width + j)[0]
            real, imag = real + a * numbers[line + m], imag + b * numbers[line + m]
            real_by_imag += a * numbers[line + width + m]
            imag_by_imag += b * numbers[line + width + m]
        vectors_at(numbers, own + j, like)[0] += (real + imag_by_imag) * sign
        vectors_at(numbers, own + width + j, like)[0] += (imag - real_by_imag) * sign


@helper
def take_product(total: Pointer, at: int, real: float, imag: float, b: Pointer, b_at: int) -> None:
    """total -= a b, where a has these two parts."""
    first, second = b[b_at], b[b_at + 1]
    total[at] -= real * first - imag * second
    total[at + 1] -= real * second + imag * first


@helper
def suppress(w: Pointer, u: Pointer, rows: int, columns: int, room: FloatArray, at: int) -> None:
    """Replace w by (I + U U^H)^-1 w, solved in the smaller dimension of U.

    They are complex, and U is stored column by column.
    """
    never_inline()
    few_rows, size, count = rows <= columns, min(rows, columns), max(rows, columns)
    width = (size + LANES - 1) // LANES * LANES
    lines, first = at + 2 * width, at + 2 * width * (1 + count)
    x, factor = w if few_rows else numbers_at(room, at), numbers_at(room, first)
    for index in range(2 * width * (1 + count + size) // LANES):
        cursor_at(room, at)[index] = 0.0
    for i in range(count):
        line = numbers_at(room, lines + 2 * width * i)
        for m in range(size):
            own = 2 * (i * rows + m if few_rows else m * rows + i)
            line[m], line[width + m] = u[own], u[own + 1] if few_rows else -u[own + 1]
            if not few_rows:
                take_product(x, 2 * m, -u[own], u[own + 1], w, 2 * i)
    # Cholesky's factor, with a line for each column.
    for m in range(size):
        own = 2 * width * m
        _add_lines(room, first + own, 1.0, lines, count, m, width)
        # This keeps the matrix regular where the identity is lost in rounding.
        factor[own + m] = factor[own + m] * (1 + 1e-14) + 1
        _add_lines(room, first + own, -1.0, first, m, m, width)
        factor[own + m] = scale = 1 / math.sqrt(max(factor[own + m], 1.0))
        x[2 * m], x[2 * m + 1] = x[2 * m] * scale, x[2 * m + 1] * scale
        for j in range(m + 1, size):
            real, imag = factor[own + j] * scale, factor[own + width + j] * scale
            factor[own + j], factor[own + width + j] = real, imag
            take_product(x, 2 * j, real, imag, x, 2 * m)
    for m in range(size - 1, -1, -1):
        scale = factor[2 * width * m + m]
        x[2 * m], x[2 * m + 1] = x[2 * m] * scale, x[2 * m + 1] * scale
        for j in range(m):
            own = 2 * width * j + m
            take_product(x, 2 * j, factor[own], -factor[own + width], x, 2 * m)
    for m in range(0 if few_rows else columns):
        for i in range(rows):
            take_product(w, 2 * i, u[2 * (m * rows + i)], u[2 * (m * rows + i) + 1], x, 2 * m)


@kernel
def fusion_weights(job: Fusion) -> int:
    """See `Fusion`."""
    users, whiteners = job.num_users, pointer(job.scratch)
    for k in range(job.first_user, job.end_user):
        first, columns = pointer(job.starts)[k], 0
        rows, means = pointer(job.starts)[k + 1] - first, numbers_at(job.means, 2 * first * users)
        w, u = numbers_at(job.weights, 2 * first), numbers_at(job.scratch, rows)
        for ap in range(rows):
            rest = dot(job.variances, (first + ap) * users, job.heeded, k * users, users)
            rest += pointer(job.energies)[first + ap]
            whiteners[ap] = 1 / math.sqrt(rest) if rest > 0 else 0.0
            for part in range(2):
                w[2 * ap + part] = means[2 * (ap * users + k) + part] * whiteners[ap]
        for i in range(users):
            amplitude = 0.0 if i == k else math.sqrt(pointer(job.heeded)[k * users + i])
            heard = False
            for ap in range(rows):
                for part in range(2):
                    value = means[2 * (ap * users + i) + part] * (whiteners[ap] * amplitude)
                    u[2 * (rows * columns + ap) + part] = value
                    heard |= value != 0
            columns += heard
        suppress(w, u, rows, columns, job.scratch, rows + 2 * rows * users)
        for n in range(2 * rows):
            w[n] *= whiteners[n >> 1]
    return DONE
