"""Each user's gain and interference under zero-forcing, one fading draw per lane."""

from typing import NamedTuple

from ..._arrays import FloatArray, IntArray, RealArray
from ..interface import RANK_DEFICIENT
from ..routines import DONE, WORKSPACE_TOO_SMALL
from .fading import Source, fill_panel
from .jit import helper, kernel
from .panels import (
    SQUARE,
    add_weighted_energies,
    band,
    clear_vectors,
    entry,
    inner_products,
    new_matrix,
    panel_of,
    row_energies,
    tiles_for,
)
from .precoder import BLOCK, Precoder, invert, new_precoder, precoder_size
from .target import TILE
from .vectors import Cursor, Vector, cursor_at, lanes, never_inline, splat, where_less

_SENDERS = 8
"""The panels of F that meet a block of outside users at a time."""


class Members(NamedTuple):
    """One subnetwork's users and APs, and all other users."""

    users: IntArray
    outsiders: IntArray
    aps: IntArray


@helper
def list_members(
    indices: IntArray, user_labels: IntArray, ap_labels: IntArray, subnetwork: int
) -> Members:
    """Sort out one subnetwork, into `indices` of at least `users + APs` entries."""
    never_inline()
    inside, outside = 0, len(user_labels)
    for user in range(len(user_labels)):
        if user_labels[user] == subnetwork:
            indices[inside] = user
            inside += 1
        else:
            outside -= 1
            indices[outside] = user
    end = len(user_labels)
    for ap in range(len(ap_labels)):
        if ap_labels[ap] == subnetwork:
            indices[end] = ap
            end += 1
    users = len(user_labels)
    return Members(indices[:inside], indices[inside:users], indices[users:end])


@helper
def draws_of(array: RealArray, row: int, offset: int) -> Cursor:
    """One vector of an array whose last axis is the draws; `row` runs over all its other axes."""
    return cursor_at(array, row * array.shape[-1] + offset)


@kernel
def zero_forcing(
    channel: tuple[FloatArray, IntArray, RealArray],
    labels: tuple[IntArray, IntArray],
    user_power: FloatArray,
    subnetworks: tuple[int, int],
    scratch: tuple[IntArray, RealArray],
    out: tuple[RealArray, ...],
) -> int:
    """See `Routines.zero_forcing`."""
    amplitudes, key, supplied = channel
    indices, workspace = scratch
    gain, _, _, conditions, _, ap_power = out
    start = cursor_at(workspace, 0)
    for subnetwork in range(subnetworks[0], subnetworks[1]):
        members = list_members(indices, labels[0], labels[1], subnetwork)
        users, aps = members.users, members.aps
        if len(users) == 0 or len(aps) < len(users):
            continue
        size = precoder_size(len(users), len(aps)) + len(users) + TILE
        size += BLOCK * ((tiles_for(len(aps)) + _SENDERS) * SQUARE + 2 * TILE)
        if size * lanes(start) > len(workspace):
            return WORKSPACE_TOO_SMALL
        precoder = new_precoder(start, len(users), len(aps))
        weights, power = precoder.end, 0.0
        for user in users:
            power += user_power[user]
        for offset in range(0, gain.shape[1], lanes(start)):
            source = Source(amplitudes, key, supplied, offset)
            condition = invert(precoder, source, users, aps, True)
            draws_of(conditions, subnetwork, offset)[0] = condition
            for j in range(len(users)):
                draws_of(gain, users[j], offset)[0] = _if_full_rank(condition, precoder.gains[j])
                weights[j] = precoder.gains[j] * user_power[users[j]]
            _add_leakage(precoder, source, members, condition, power / len(aps), out)
            if ap_power.size:
                _write_ap_power(precoder, members, condition, ap_power, offset)
    return DONE


@helper
def _if_full_rank(condition: Vector, value: Vector) -> Vector:
    return where_less(condition, RANK_DEFICIENT, value, 0.0)


@helper
def _energy(value: Cursor) -> Vector:
    return value[0] * value[0] + value[1] * value[1]


@helper
def _add_leakage(
    precoder: Precoder,
    source: Source,
    members: Members,
    condition: Vector,
    power_per_ap: float,
    out: tuple[RealArray, ...],
) -> None:
    """What the subnetwork's precoders send to the users outside it."""
    never_inline()
    rows, weights, users = precoder.rows, precoder.end, members.users
    _, interference, exposure, _, coupling, _ = out
    leaked = weights + len(users)
    strengths = leaked + BLOCK * TILE
    for first in range(0, len(members.outsiders), BLOCK * TILE):
        victims = members.outsiders[first : first + BLOCK * TILE]
        channel = new_matrix(strengths + BLOCK * TILE, tiles_for(len(victims)), rows.tiles)
        products = new_matrix(panel_of(channel, channel.panels), channel.panels, _SENDERS)
        for panel in range(channel.panels):
            fill_panel(panel_of(channel, panel), source, victims[panel * TILE :], members.aps)
            row_energies(strengths + panel * TILE, panel_of(channel, panel), len(members.aps))
        clear_vectors(leaked, BLOCK * TILE)
        for top in range(0, rows.panels, _SENDERS):
            inner_products(products, channel, band(rows, top, min(top + _SENDERS, rows.panels)))
            done = top * TILE
            columns = min(_SENDERS * TILE, len(users) - done)
            for panel in range(channel.panels):
                sums = leaked + panel * TILE
                add_weighted_energies(sums, panel_of(products, panel), weights + done, columns)
            for k in range(len(victims) if coupling.size else 0):
                for j in range(columns):
                    pair = victims[k] * len(interference) + users[done + j]
                    power = _energy(entry(products, k, j)) * precoder.gains[done + j]
                    draws_of(coupling, pair, source.offset)[0] = _if_full_rank(condition, power)
        for k in range(len(victims)):
            total = draws_of(interference, victims[k], source.offset)
            total[0] += _if_full_rank(condition, leaked[k])
            total = draws_of(exposure, victims[k], source.offset)
            total[0] += condition * power_per_ap * strengths[k]


@helper
def _write_ap_power(
    precoder: Precoder, members: Members, condition: Vector, ap_power: RealArray, offset: int
) -> None:
    never_inline()
    weights = precoder.end
    for column in range(len(members.aps)):
        power = splat(condition, 0.0)
        for j in range(len(members.users)):
            power += _energy(entry(precoder.rows, j, column)) * weights[j]
        draws_of(ap_power, members.aps[column], offset)[0] = _if_full_rank(condition, power)
