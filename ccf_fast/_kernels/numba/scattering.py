"""The local scattering model, as a Fourier series in a link's azimuth and elevation."""

from ..routines import DONE
from ..statistics_routines import Scattering
from .elementary import load_some
from .jit import helper, kernel
from .vectors import WIDE, Cursor, Vector, never_inline, pointer, sqrt, vectors_at, where_less, wide


@helper
def _harmonics(out: Cursor, orders: int, x: Vector, y: Vector, mixed: bool) -> None:
    """With the angle of (x, y), or 0 at the origin: cos(m angle), or if `mixed` sin for odd m."""
    never_inline()
    length, real, imag = sqrt(x * x + y * y), wide(1.0), wide(0.0)
    cosine = where_less(0.0, length, x / length, 1.0)
    sine = where_less(0.0, length, y / length, 0.0)
    for m in range(orders):
        out[m] = imag if mixed and m & 1 else real
        real, imag = real * cosine - imag * sine, real * sine + imag * cosine


@kernel
def scatter_locally(job: Scattering) -> int:
    """See `Scattering`."""
    size, links, most = job.size, job.num_links, pointer(job.orders)[job.num_lags - 1]
    offsets_m, out, scratch = pointer(job.offsets_m), pointer(job.matrices), pointer(job.scratch)
    parts = vectors_at(scratch, 0, wide(0.0))
    azimuths, elevations = parts + 2, parts + (2 + most)
    for first in range(0, links, WIDE):
        for axis in range(3):
            parts[axis] = load_some(offsets_m, axis * links + first, links - first)
        east, north, up, at = parts[0], parts[1], parts[2], 0
        _harmonics(azimuths, most, east, north, True)
        _harmonics(elevations, most, sqrt(east * east + north * north), up, False)
        for index in range(job.num_lags):
            lag, orders = job.first_lag + index, pointer(job.orders)[index]
            parts[0] = parts[1] = 0.0
            # The real part has only even orders, and the imaginary part only odd ones.
            for m in range(orders):
                inner, n = wide(0.0), m & 1
                while n < orders:
                    inner += elevations[n] * pointer(job.series)[at + n]
                    n += 2
                parts[m & 1] += inner * azimuths[m]
                at += orders
            for own in range(min(WIDE, links - first)):
                gain = pointer(job.gains)[first + own]
                real, imag = scratch[own] * gain, scratch[WIDE + own] * gain
                for m in range(size - lag):
                    place = 2 * (size * size * (first + own) + m * (size + 1))
                    out[place + 2 * lag * size] = out[place + 2 * lag] = real
                    out[place + 2 * lag * size + 1], out[place + 2 * lag + 1] = -imag, imag
    return DONE
