"""The random streams of one layout."""

import enum

import numpy as np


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


def layout_generator(seed: int, layout: int, stream: Stream) -> np.random.Generator:
    """A generator that depends on nothing but its checked arguments."""
    # Fixed-width words: from a list of integers, (2**32, 0) and (0, 1) would seed alike.
    words = np.array([seed & 0xFFFFFFFF, seed >> 32, layout, stream], dtype=np.uint32)
    return np.random.Generator(np.random.PCG64(words))
