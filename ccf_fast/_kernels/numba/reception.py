"""What the combiners of the standard model receive, one fading draw per lane."""

import numpy as np

from ..routines import DONE, WORKSPACE_TOO_SMALL
from ..standard_routines import MomentSums, Received, Receiver, Signals
from .combiners import energy
from .estimates import combiners_of, multiply, transform, user_row, vector_of
from .jit import helper, kernel
from .panels import COLUMN, add_conj_product, add_split, clear_vectors, join_split, tiles_for
from .target import TILE, VECTOR_BYTES
from .vectors import (
    Cursor,
    Pointer,
    Vector,
    cursor_at,
    lane,
    lanes,
    pointer,
    prefetch,
    registers,
    splat,
    swapped,
)


@helper
def _gains(out: Cursor, panel: Cursor, combiners: Cursor, columns: Pointer, span: range) -> None:
    """The conjugate gains of one user's combiner for one panel of users, as a column."""
    sums = registers(panel)
    clear_vectors(sums, 2 * COLUMN)
    for n in span:
        add_split(sums, panel + columns[n] * COLUMN, combiners + 2 * n)
    join_split(out, sums)


@kernel
def receive(signals: Signals, job: Receiver, out: Received) -> int:
    """See `CombiningRoutines.receive`."""
    users, size, coloured = (
        signals.num_users,
        signals.channels.shape[3],
        cursor_at(signals.workspace, 0),
    )
    if 2 * size * lanes(coloured) > len(signals.workspace):
        return WORKSPACE_TOO_SMALL
    starts, columns, power = pointer(job.starts), pointer(job.columns), pointer(job.power)
    energies, coupling = cursor_at(out.energies, 0), cursor_at(out.coupling, 0)
    on_estimates, gains = len(job.noise_roots) > 0, registers(coloured)
    for index in range(len(signals.channels)):
        per_draw = cursor_at(out.per_draw, 0) + 3 * users * index
        combiners = combiners_of(signals.combiners, index)

        # Weight the combiners in place, add up their energies, and start each user's disturbance.
        for user in range(users):
            noise = splat(coloured, 0.0)
            for pair in range(starts[user], starts[user + 1]):
                own, total = combiners + 2 * pair * size, splat(coloured, 0.0)
                for n in range(size):
                    multiply(own + 2 * n, pointer(job.weights), 2 * pair, own + 2 * n)
                    total += energy(own + 2 * n)
                energies[pair] += total
                if on_estimates:
                    at, form = (
                        2 * signals.side * signals.side * pointer(job.aps)[pair],
                        (size, signals.side, False),
                    )
                    transform(coloured, (2, 2), pointer(job.noise_roots), at, own, form)
                    for n in range(size):
                        noise += energy(coloured + 2 * n)
                else:
                    noise += total
            per_draw[3 * user + 2] = noise if job.uplink else splat(noise, 0.0)

        # A panel of users stays in the cache as all combiners pass.
        received = vector_of(signals.estimates if on_estimates else signals.channels, index)
        for first in range(0, users if len(job.power) else 0, TILE):
            panel, share = user_row(received, first), (received.stride + users - 1) // users
            for k in range(users):
                # Columns are met out of order, so the CPU would not fetch the next panel itself.
                for at in range(0, share * VECTOR_BYTES, 64):
                    prefetch(panel + (received.stride + k * share), at)
                _gains(
                    gains, panel, combiners, columns, range(starts[k] * size, starts[k + 1] * size)
                )
                for r in range(TILE):
                    i, leaked = first + r, energy(gains + 2 * r)
                    if i == k:
                        per_draw[3 * k], per_draw[3 * k + 1] = gains[2 * r], 0.0 - gains[2 * r + 1]
                    elif i < users:
                        coupling[i * users + k] += leaked
                        victim, sender = (k, i) if job.uplink else (i, k)
                        per_draw[3 * victim + 2] += leaked * power[sender]
    return DONE


@helper
def sum_of_lanes(x: Vector) -> float:
    """As float64."""
    for level in range(3, -1, -1):
        if 1 << level < lanes(x):
            x += swapped(x, 1 << level)
    return np.float64(lane(x, 0))


@helper
def _local_gain(gain: Cursor, channel: Cursor, combiner: Cursor, size: int) -> None:
    """v^H h at one AP."""
    gain[0] = gain[1] = 0.0
    for n in range(size):
        add_conj_product(gain, channel + n * COLUMN, combiner + 2 * n)


@kernel
def add_ap_moments(signals: Signals, job: MomentSums) -> int:
    """See `CombiningRoutines.add_ap_moments`."""
    num_vectors, num_panels, _, size, _ = signals.channels.shape
    channels, live = vector_of(signals.channels, 0), cursor_at(job.live, 0)
    channel_step, combiner_step = num_panels * channels.stride, 2 * len(job.order) * size
    order, labels, sums = pointer(job.order), pointer(job.labels), pointer(job.sums)
    means, variances = pointer(job.means), pointer(job.variances)
    gain, gains, energies = registers(live), registers(live), registers(live)
    users, is_whole = signals.num_users, job.is_first and job.share != 0
    for turn in range(len(job.order)):
        pair, ap, label = order[3 * turn], order[3 * turn + 1], labels[order[3 * turn + 2]]
        combiner = combiners_of(signals.combiners, 0) + 2 * pair * size
        pair_scale, user_scales = pointer(job.pair_scales)[pair], pointer(job.user_scales)
        # Gains without a mean need no shift, and a panel of them shares the combiner's loads.
        for number in range(tiles_for(users) if is_whole else 0):
            top, wanted = number * TILE, 0
            for i in range(top, min(top + TILE, users)):
                wanted |= labels[i] ^ label
            if not wanted:
                continue
            panel = channels.start + (number * channels.stride + ap * size * COLUMN)
            clear_vectors(energies, TILE)
            for v in range(num_vectors):
                clear_vectors(gains, COLUMN)
                for n in range(size):
                    column = panel + (v * channel_step + n * COLUMN)
                    own = combiner + (v * combiner_step + 2 * n)
                    for r in range(TILE):
                        add_conj_product(gains + 2 * r, column + 2 * r, own)
                for r in range(TILE):
                    energies[r] += energy(gains + 2 * r) * live[v]
            for r in range(TILE):
                if top + r < users:
                    place, scale = pair * users + top + r, pair_scale * user_scales[top + r]
                    means[2 * place] = means[2 * place + 1] = 0.0
                    variances[place] = sum_of_lanes(energies[r]) * job.share * scale * scale
        for i in range(users):
            has_mean = labels[i] == label
            if is_whole and not has_mean:
                continue
            channel, place = user_row(channels, i) + ap * size * COLUMN, pair * users + i
            at = 5 * place
            first_real = first_imag = real = imag = square = 0.0
            if not job.is_first:
                first_real, first_imag = sums[at], sums[at + 1]
                real, imag, square = sums[at + 2], sums[at + 3], sums[at + 4]
            reals = imags = squares = splat(live, 0.0)
            for v in range(num_vectors):
                _local_gain(gain, channel + v * channel_step, combiner + v * combiner_step, size)
                if job.is_first and v == 0 and has_mean:
                    first_real = lane(gain[0], job.first_lane)
                    first_imag = lane(gain[1], job.first_lane)
                gain[0] = (gain[0] - first_real) * live[v]
                gain[1] = (gain[1] - first_imag) * live[v]
                reals, imags, squares = reals + gain[0], imags + gain[1], squares + energy(gain)
            if has_mean:
                real, imag = real + sum_of_lanes(reals), imag + sum_of_lanes(imags)
            square += sum_of_lanes(squares)
            if job.share == 0:
                sums[at], sums[at + 1] = first_real, first_imag
                sums[at + 2], sums[at + 3], sums[at + 4] = real, imag, square
                continue
            real, imag = real * job.share, imag * job.share
            variance = square * job.share - real * real - imag * imag
            scale = pair_scale * user_scales[i]
            means[2 * place] = (first_real + real) * scale
            means[2 * place + 1] = (first_imag + imag) * scale
            variances[place] = (0.0 if variance < 0 else variance) * scale * scale
    return DONE
