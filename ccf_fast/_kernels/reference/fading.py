"""Rayleigh fading from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and Box-Muller.

This file defines the fading of a seed. Stored results depend on it, so it never changes.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._arrays import ComplexArray
from ..interface import Draws

_WORD = 2**32


def philox(counter: list[ArrayLike], key: tuple[int, int]) -> list[NDArray[np.uint64]]:
    """Four random 32-bit words for each counter of four words."""
    words: list[Any] = [np.asarray(word, dtype=np.uint64) for word in counter]
    a, b, c, d = words
    key_low, key_high = key
    for _ in range(10):
        a_high, a_low = np.divmod(a * 0xD2511F53, _WORD)
        c_high, c_low = np.divmod(c * 0xCD9E8D57, _WORD)
        a, b, c, d = c_high ^ b ^ key_low, c_low, a_high ^ d ^ key_high, a_low
        key_low, key_high = (key_low + 0x9E3779B9) % _WORD, (key_high + 0xBB67AE85) % _WORD
    return [a, b, c, d]


def draw_fading(num_users: int, num_aps: int, draws: Draws) -> ComplexArray:
    """h ~ CN(0, 1), as `[draws, users, APs]`."""
    users, aps = np.indices((num_users, num_aps))
    key = (draws.seed % _WORD, draws.seed // _WORD)
    fading = np.empty((draws.size, num_users, num_aps), dtype=np.complex128)
    for index in range(draws.size):
        # One counter gives four words, which serve two draws.
        pair, odd = divmod(draws.first + index, 2)
        words = philox([pair, users, aps, draws.layout], key)
        radius_word, phase_word = words[2 * odd], words[2 * odd + 1]
        # Both uniforms are exact in float32, so that both precisions see the same channel.
        uniform = (2 * (radius_word // 2**9) + 1) / 2**24
        half_turns = (phase_word // 2**8) / 2**24 - 0.5 + phase_word % 2
        fading[index] = np.sqrt(-np.log(uniform)) * np.exp(1j * np.pi * half_turns)
    return fading
