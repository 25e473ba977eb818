"""The closed form of local matched filters.

On uncorrelated antennas, AP l's unit-energy filter for any user of pilot t has the mean gain
β[i, l] c[t, l] on user i of that pilot, with c² = N e / (1 + e Σ their β). On every user's channel
its variance is β[i, l].

The scratch has a row of gains for each user, a row of chosen amplitudes for each, and then the
rows that are numbered here.
"""

import math

from ..routines import DONE
from ..statistics_routines import Matched, MatchedMoments
from .cooperation import pilot_members
from .covariances import append_places
from .elementary import load_some, power_of_two
from .fusion import LANES, dot, numbers_at, suppress, take_product
from .jit import helper, kernel
from .vectors import (
    WIDE,
    Pointer,
    cursor_at,
    never_inline,
    pointer,
    splat,
    sqrt,
    vectors_at,
    where_less,
    wide,
)

_FACTORS, _BY_AP, _REST = range(3)
_QUARTER_BITS_PER_DB = math.log2(10) / 40


@helper
def _row(job: Matched, number: int) -> int:
    return (2 * job.num_users + number) * job.width


@helper
def _read_layout(job: Matched, n: int) -> None:
    """A served link's amplitude is its gain's fourth root if the power is fractional, or else 1."""
    users, aps, scratch = job.num_users, job.num_aps, pointer(job.scratch)
    for k in range(users):
        row, chosen = (n * users + k) * aps, (users + k) * job.width
        for ap in range(0, aps, WIDE):
            some = load_some(pointer(job.gains_db), row + ap, aps - ap) - job.noise_db
            some = where_less(some, job.weakest_db, job.weakest_db, some)
            some = power_of_two(some * _QUARTER_BITS_PER_DB)
            root = some * some
            vectors_at(scratch, k * job.width + ap, some)[0] = root * root
            vectors_at(scratch, chosen + ap, some)[0] = some if job.fractional else wide(1.0)
        for ap in range(aps):
            scratch[chosen + ap] *= pointer(job.serving)[row + ap]


@helper
def _begin_pilot(job: Matched, n: int, first: int) -> int:
    """List the users of this one's pilot if it is their first, and then set their factors c."""
    members, factors = pointer(job.lists), cursor_at(job.scratch, _row(job, _FACTORS))
    count = pilot_members(job.labels, n, job.num_users, first, members)
    noise = 1 / job.pilot_energy if len(job.labels) else 0.0
    for index in range((job.num_aps + LANES - 1) // LANES if count else 0):
        heard = splat(factors, noise)
        for i in range(count):
            heard += cursor_at(job.scratch, members[i] * job.width)[index]
        factors[index] = sqrt(1.0 * job.antennas / heard)
    return count


@kernel
def matched_downlink(job: Matched) -> int:
    """See `Matched`."""
    users, aps, width, members = job.num_users, job.num_aps, job.width, pointer(job.lists)
    room, rest, vectors = job.scratch, _row(job, _REST), (aps + LANES - 1) // LANES
    factors, totals = cursor_at(room, _row(job, _FACTORS)), _row(job, _BY_AP)
    for n in range(job.num_layouts):
        _read_layout(job, n)
        for index in range(vectors):
            total = splat(factors, 0.0)
            for k in range(users, 2 * users):
                total += cursor_at(room, k * width)[index] * cursor_at(room, k * width)[index]
            scale = where_less(0.0, total, sqrt(job.limit_w / total), 0.0)
            for k in range(users, 2 * users):
                cursor_at(room, k * width)[index] *= scale
            cursor_at(room, totals)[index] = total
        for ap in range(aps):
            pointer(job.ap_watts)[n * aps + ap] = job.limit_w * (pointer(room)[totals + ap] > 0)
        for first in range(users):
            count = _begin_pilot(job, n, first)
            for i in range(count):
                k, own = members[i], (users + members[i]) * width
                signal, disturbance = 0.0, 1 + dot(room, k * width, job.ap_watts, n * aps, aps)
                for index in range(vectors):
                    cursor_at(room, rest)[index] = (
                        factors[index] * cursor_at(room, k * width)[index]
                    )
                for j in range(count):
                    mean = dot(room, rest, room, (users + members[j]) * width, aps)
                    signal += mean * mean if j == i else 0.0
                    disturbance += 0.0 if j == i else mean * mean
                pointer(job.sinrs)[n * users + k] = signal / disturbance
                pointer(job.user_watts)[n * users + k] = dot(room, own, room, own, aps)
    return DONE


@helper
def _uplink_watts(job: Matched, n: int, watts: Pointer) -> None:
    """A user sends less the stronger it is than the weakest with which it shares an AP."""
    users, aps, serving, room = job.num_users, job.num_aps, pointer(job.serving), job.scratch
    by_ap, rest = numbers_at(room, _row(job, _BY_AP)), numbers_at(room, _row(job, _REST))
    for ap in range(aps):
        by_ap[ap] = 0.0
    for k in range(users):
        for ap in range(aps):
            rest[ap] = serving[(n * users + k) * aps + ap]
        total = dot(room, _row(job, _REST), room, k * job.width, aps)
        watts[k] = weight = (1 / math.sqrt(total) if job.fractional else 1.0) if total > 0 else 0.0
        for ap in range(aps):
            by_ap[ap] = max(by_ap[ap], rest[ap] * weight)
    for k in range(users):
        weakest = watts[k]
        for ap in range(aps):
            weakest = max(weakest, by_ap[ap] * serving[(n * users + k) * aps + ap])
        watts[k] = job.limit_w * (watts[k] / weakest) if weakest > 0 else 0.0


@helper
def _matched_weights(job: Matched, n: int, k: int, count: int, rows: int) -> None:
    """Into the row `_REST`, as complex numbers: the weights of user k's unit-energy filters."""
    never_inline()
    users, lists, room, rest = job.num_users, pointer(job.lists), job.scratch, _row(job, _REST)
    w, whiteners = numbers_at(room, rest), numbers_at(room, rest + 2 * rows)
    u, factors = numbers_at(room, rest + 3 * rows), numbers_at(room, _row(job, _FACTORS))
    aps, columns, member = users + 1, 0, 0
    for a in range(rows):
        ap = lists[aps + a]
        w[2 * a], w[2 * a + 1] = pointer(room)[k * job.width + ap] * factors[ap], 0.0
        whiteners[a] = pointer(room)[_row(job, _BY_AP) + ap] if job.heeds_all else 1.0
    if not job.weighs:
        return
    for i in range(users):
        shares_pilot, heeded, a = member < count and lists[member] == i, job.heeds_all, 0
        member += shares_pilot
        gains, watts = numbers_at(room, i * job.width), pointer(job.user_watts)[n * users + i]
        while not heeded and a < rows:
            heeded = pointer(job.serving)[(n * users + i) * job.num_aps + lists[aps + a]] != 0
            a += 1
        for a in range(rows if heeded and not job.heeds_all else 0):
            whiteners[a] += watts * gains[lists[aps + a]]
        if heeded and shares_pilot and i != k:
            for a in range(rows):
                at, ap = 2 * (rows * columns + a), lists[aps + a]
                u[at], u[at + 1] = gains[ap] * factors[ap] * math.sqrt(watts), 0.0
            columns += 1
    for a in range(rows):
        whiteners[a] = 1 / math.sqrt(whiteners[a])
        w[2 * a] *= whiteners[a]
        for i in range(columns):
            u[2 * (i * rows + a)] *= whiteners[a]
    suppress(w, u, rows, columns, room, rest + rows * (3 + 2 * columns))
    for a in range(rows):
        w[2 * a] *= whiteners[a]


@kernel
def matched_uplink(job: Matched) -> int:
    """See `Matched`."""
    users, lists, room, aps = job.num_users, pointer(job.lists), job.scratch, job.num_users + 1
    w, factors = numbers_at(room, _row(job, _REST)), numbers_at(room, _row(job, _FACTORS))
    by_ap = _row(job, _BY_AP)
    for n in range(job.num_layouts):
        watts = numbers_at(job.user_watts, n * users)
        _read_layout(job, n)
        _uplink_watts(job, n, watts)
        for ap in range(0, job.num_aps, LANES):
            heard = splat(cursor_at(room, 0), 1.0)
            for k in range(users):
                heard += cursor_at(room, k * job.width + ap)[0] * watts[k]
            cursor_at(room, by_ap + ap)[0] = heard
        for first in range(users):
            count = _begin_pilot(job, n, first)
            for i in range(count):
                k, signal, disturbance = lists[i], 0.0, 0.0
                row = (n * users + k) * job.num_aps
                rows = append_places(lists, aps, pointer(job.serving), row, job.num_aps) - aps
                _matched_weights(job, n, k, count, rows)
                for a in range(rows):
                    disturbance += w[2 * a] * w[2 * a] * pointer(room)[by_ap + lists[aps + a]]
                    w[2 * a] *= factors[lists[aps + a]]
                for j in range(count):
                    mean = 0.0
                    for a in range(rows):
                        mean += w[2 * a] * pointer(room)[lists[j] * job.width + lists[aps + a]]
                    signal += watts[lists[j]] * mean * mean if j == i else 0.0
                    disturbance += 0.0 if j == i else watts[lists[j]] * mean * mean
                pointer(job.sinrs)[n * users + k] = signal / disturbance if disturbance > 0 else 0.0
    return DONE


@kernel
def matched_moments(job: MatchedMoments) -> int:
    """See `MatchedMoments`."""
    users, step, labels = job.num_users, 2 * job.size * job.size, pointer(job.labels)
    means, scale = pointer(job.means), job.amplitude * job.repeats
    for pair in range(job.num_pairs):
        link = pointer(job.links)[pair]
        k, ap, own = (
            link // job.num_aps,
            link % job.num_aps,
            numbers_at(job.estimators, link * step),
        )
        for i in range(users):
            # For Hermitian R, tr(R X^H) is the inner product of the entries.
            at, heard = pair * users + i, (i * job.num_aps + ap) * step
            variance = dot(job.covariances, heard, job.estimates, link * step, step)
            pointer(job.variances)[at] = max(variance, 0.0) * job.repeats
            if len(job.labels) and labels[i] == labels[k]:
                for n in range(0, step, 2):
                    take_product(
                        means, 2 * at, -own[n], own[n + 1], pointer(job.covariances), heard + n
                    )
                means[2 * at], means[2 * at + 1] = means[2 * at] * scale, means[2 * at + 1] * scale
    return DONE
