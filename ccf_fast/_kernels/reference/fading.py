"""Rayleigh fading from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) and Box-Muller.

This file defines the fading of a seed. Stored results depend on it, so it never changes.

Stratified sampling gives each of a batch's 16 draws another sixteenth of a link's uniform number,
and so of its power. The order is x → a x + b in GF(16), with a and b random for each link and
batch. Each draw on its own keeps its distribution.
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
    return np.array([fading_at(users, aps, draws, index) for index in range(draws.size)])


def fading_at(users: ArrayLike, aps: ArrayLike, draws: Draws, index: int) -> ComplexArray:
    """One draw of a run, for these two words of the counter."""
    draw = draws.first + index
    # One counter gives four words, which serve two draws.
    pair, odd = divmod(draw, 2)
    words = philox([pair, users, aps, draws.layout], (draws.seed % _WORD, draws.seed // _WORD))
    radius_word, phase_word = words[2 * odd], words[2 * odd + 1]
    if draws.stratified:
        radius_word = _strata(users, aps, draws, draw) * 2**28 + radius_word // 16
    # Both uniforms are exact in float32, so that both precisions see the same channel.
    uniform = (2 * (radius_word // 2**9) + 1) / 2**24
    half_turns = (phase_word // 2**8) / 2**24 - 0.5 + phase_word % 2
    fading: ComplexArray = np.sqrt(-np.log(uniform)) * np.exp(1j * np.pi * half_turns)
    return fading


def _strata(users: ArrayLike, aps: ArrayLike, draws: Draws, draw: int) -> NDArray[np.uint64]:
    batch, place = divmod(draw, 16)
    golden = 0x9E3779B97F4A7C15
    key = _splitmix(_splitmix((draws.seed + golden) % 2**64) ^ (draws.layout * _WORD + batch))
    links = np.asarray(users, np.uint64) * _WORD + np.asarray(aps, np.uint64)
    bits = _splitmix(key + links * golden)
    a, b = 1 + bits // _WORD * 15 // _WORD, bits % 16
    products = np.array([_times(factor, place) for factor in range(16)], np.uint64)
    strata: NDArray[np.uint64] = products[a] ^ b
    return strata


def _splitmix(number: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = np.array(number, np.uint64, ndmin=1)
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB
    return bits ^ bits >> 31


def _times(a: int, b: int) -> int:
    """The product of two polynomials over GF(2), modulo x⁴ + x + 1."""
    product = 0
    for power in range(4):
        product ^= (b >> power & 1) * a << power
    for power in (6, 5, 4):
        product ^= (product >> power & 1) * 0b10011 << power - 4
    return product
