"""The random streams of one layout."""

import enum

import numpy as np

from .._kernels.sampler import Sampler, stream_bits

__all__ = ["Sampler", "Stream", "layout_generator", "layout_sampler"]


class Stream(enum.IntEnum):
    """Each has its own generator, so that more users do not move the APs, and so on."""

    USERS = 0
    APS = 1
    SHADOWING = 2
    CLUSTERING = 3
    OWN_METHOD = 4
    WALK = 5
    WALK_SHADOWING = 6
    PILOTS = 7
    OWN_POWER = 8
    OWN_PRECODER = 9
    OWN_PROPAGATION = 10
    OWN_CONSUMPTION = 11


def layout_sampler(seed: int, layout: int, stream: Stream) -> Sampler:
    """Numbers that depend on nothing but these checked arguments, under any NumPy."""
    return Sampler(stream_bits(seed, layout, stream))


def layout_generator(seed: int, layout: int, stream: Stream) -> np.random.Generator:
    """NumPy's samplers on the same bits, for a user's function. NumPy may change them."""
    return np.random.Generator(stream_bits(seed, layout, stream))
