"""The fading as an array: the generator's for a user to see, or a user's own."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arrays import ComplexArray
from .._checks import check_choice, check_count, check_layout, check_seed, shaped_array
from .._errors import InputError, warn
from .._kernels import Draws, load_kernels
from .._machine import require_memory

MAX_DRAWS = 2**31
"""Scores use the draws below this. Whatever is optimised uses those from here on."""

DEFAULT_DRAWS = 256
SAMPLING_NAMES = ("independent", "stratified")

_LARGEST_FADING = 1e30
_JUDGED_SAMPLES = 2**16


def draw_fading(
    num_users: int,
    num_aps: int,
    draws: int,
    seed: int = 0,
    *,
    layout: int = 0,
    sampling: str = "independent",
    backend: str | None = None,
) -> ComplexArray:
    """The fading h ~ CN(0, 1) that `evaluate` uses for this seed, as `[draws, users, APs]`.

    An entry depends only on the seed, the layout's number and its own three indices, so a
    larger array extends a smaller one. With `sampling="stratified"`, each link's power falls once
    into each sixteenth of its distribution in every batch of 16 draws.

    Example:
        >>> draw_fading(2, 3, draws=5, seed=1).shape
        (5, 2, 3)
    """
    num_users, num_aps = check_count("num_users", num_users), check_count("num_aps", num_aps)
    stratified = check_sampling(sampling) == "stratified"
    run = Draws(
        check_seed(seed), check_layout(layout), 0, check_draws(draws), stratified=stratified
    )
    require_memory(
        16 * run.size * num_users * num_aps,
        f"Fading of shape ({run.size}, {num_users}, {num_aps})",
        "ask for fewer draws; evaluate needs no such array",
    )
    return load_kernels(backend).draw_fading(num_users, num_aps, run)


def check_draws(draws: object) -> int:
    """A number of fading draws."""
    return check_count("draws", draws, 1, MAX_DRAWS)


def check_sampling(sampling: object) -> str:
    """The name of a way to draw the fading."""
    return check_choice("sampling", sampling, SAMPLING_NAMES)


def check_fading(
    fading: ArrayLike, num_users: int, num_aps: int, antennas: int = 1
) -> NDArray[np.generic]:
    """A user's fading, as `[draws, users, APs, N]`."""
    samples = check_samples("fading", fading, "users", (num_users, num_aps, antennas))
    first = samples[: _JUDGED_SAMPLES // samples[0].size + 1]
    powers = np.abs(first.astype(np.complex128)).ravel() ** 2
    # The median shows a path loss that was scaled to a mean of 1. Blocked links do not count.
    mean, median = powers.mean(), np.median(powers[powers > 0]) if powers.any() else 0.0
    slack = math.exp(0.6 + 6 / math.sqrt(powers.size))
    if not (1 / slack < mean < slack and median > 0.25 / slack):
        warn(
            f"The square of fading has the mean {mean:.3g} and the median {median:.3g}, where both "
            "should be near 1, as the network's gains are applied to it; divide each channel by "
            "the root of its large-scale gain."
        )
    return samples


def check_samples(
    name: str, samples: ArrayLike, senders: str, shape: tuple[int, int, int]
) -> NDArray[np.generic]:
    """What each antenna gets from each sender in each draw; one antenna needs no last axis.

    It is not converted here, as it may be very large.
    """
    axes: tuple[str, ...] = ("draws", senders, "APs", "antennas")
    if shape[2] == 1 and not _has_four_axes(samples):
        axes = axes[:3]
    array, wanted = shaped_array(name, samples, axes), shape[: len(axes) - 1]
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} holds {array.dtype} values; give complex numbers.")
    if array.shape[1:] != wanted:
        raise InputError(
            f"{name} has shape {array.shape}; for this network give "
            f"(draws, {', '.join(map(str, wanted))}), which is [{', '.join(axes)}]."
        )
    for draw, values in enumerate(array):
        usable = np.abs(values) <= np.float64(_LARGEST_FADING)
        if not usable.all():
            index = np.unravel_index(usable.argmin(), usable.shape)
            raise InputError(
                f"{name}[{draw}, {', '.join(map(str, index))}] is {values[index]}; "
                f"give finite numbers of size up to {_LARGEST_FADING:g}."
            )
    return array if array.ndim == 4 else array[..., None]


def _has_four_axes(samples: ArrayLike) -> bool:
    try:
        return np.ndim(samples) == 4
    except ValueError:  # Ragged, which shaped_array reports.
        return False
