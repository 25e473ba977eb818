"""Random numbers from PCG64's bits, which no version of NumPy can change.

NumPy promises the bits of PCG64 and the methods of `RandomState`, but not those of `Generator`
(NEP 19). Each method here gives what the one of `Generator` gave in NumPy 2.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._arrays import BoolArray, FloatArray, IntArray
from .ziggurat import ziggurat

# Their temporaries stay in the cache.
_NORMALS_AT_ONCE = 2**14
_FEW_WORDS = 12


def stream_bits(seed: int, layout: int, stream: int) -> np.random.PCG64:
    """The bits of one stream of a layout."""
    # Fixed-width words: from a list of integers, (2**32, 0) and (0, 1) would seed alike.
    return np.random.PCG64(np.array([seed & 0xFFFFFFFF, seed >> 32, layout, stream], np.uint32))


class Sampler:
    """The samplers that stored results depend on."""

    def __init__(self, bits: np.random.PCG64) -> None:
        self._bits, self._frozen = bits, np.random.RandomState(bits)

    def random(self, shape: int | tuple[int, ...]) -> FloatArray:
        """Uniform from 0 up to 1."""
        return self._frozen.random_sample(shape)

    def permutation(self, count: int) -> IntArray:
        """The numbers below `count`, shuffled."""
        return self._frozen.permutation(np.arange(count, dtype=np.int64))

    def integers(self, count: int, size: int) -> IntArray:
        """Numbers below `count`, which is under 2³², by Lemire's method."""
        found = np.zeros(size if count == 1 else 0, np.int64)
        while len(found) < size:
            words = self._frozen.randint(2**32, size=size - len(found), dtype=np.uint32)
            products = words.astype(np.uint64) * np.uint64(count)
            fair = products[products & np.uint64(0xFFFFFFFF) >= 2**32 % count]
            found = np.append(found, (fair >> np.uint64(32)).astype(np.int64))
        return found

    def subset(self, count: int, size: int) -> IntArray:
        """So many different numbers below `count`, in rising order: `choice` without repeats."""
        if count > 10_000 and size > count // 50:
            order = np.arange(count)
            for last in range(count - 1, count - size - 1, -1):
                other = self.integers(last + 1, 1)[0]
                order[last], order[other] = order[other], order[last]
            return np.sort(order[count - size :])
        chosen: set[int] = set()
        for last in range(count - size, count):  # Floyd's algorithm.
            other = int(self.integers(last + 1, 1)[0])
            chosen.add(last if other in chosen else other)
        return np.array(sorted(chosen), np.int64)

    def standard_normal(self, shape: int | tuple[int, ...]) -> FloatArray:
        """Normal numbers, by the ziggurat."""
        out = np.empty(shape)
        waiting = out.reshape(-1)
        while len(waiting):
            # A word gives at most one normal, so no stream is read too far.
            found = self._normals(min(len(waiting), _NORMALS_AT_ONCE))
            waiting[: len(found)] = found
            waiting = waiting[len(found) :]
        return out

    def _normals(self, count: int) -> FloatArray:
        """Those that begin in the next so many words."""
        steps, limits, heights = ziggurat()
        words = self._bits.random_raw(count)
        layers, scaled = words.view(np.int64) & 511, words.view(np.int64) >> 9
        scaled &= 2**52 - 1
        x: FloatArray = scaled.astype(np.float64)
        # One word in 70 is not surely under the curve, and uses up the next as a height.
        kept = x < limits.take(layers)
        x *= steps.take(layers)
        places = (~kept).nonzero()[0]
        if len(places) > _FEW_WORDS:
            # Most are neither in the tail nor beside another, and so need no order among them.
            alone = kept.take(places + 1, mode="clip") & (layers[places] & 255 > 0)
            used = self._settle(places[~alone].tolist(), words, x, kept)
            places = places[alone & ~used[places]]
            low, high = heights[layers[places]], heights[layers[places] - 1]
            shares = (words[places + 1] >> 11) * 2.0**-53
            kept[places] = low + (high - low) * shares < np.exp(-0.5 * x[places] ** 2)
            kept[places + 1] = False
        else:
            self._settle(places.tolist(), words, x, kept)
        return x.compress(kept)

    def _settle(
        self, places: list[int], words: NDArray[np.uint64], x: FloatArray, kept: BoolArray
    ) -> BoolArray:
        """Keep or reject these words one by one, and return which words that used up."""
        steps, _, heights = ziggurat()
        used, start = np.zeros(len(words), np.bool_), steps.item(255) * 2.0**52

        def uniforms(place: int) -> Iterator[float]:
            for later in range(place + 1, len(words)):
                kept[later], used[later] = False, True
                yield (words.item(later) >> 11) * 2.0**-53
            yield from iter(self._frozen.random_sample, None)

        for place in places:
            if used[place]:
                continue
            word, shares = words.item(place), uniforms(place)
            if layer := word & 255:
                low, high = heights.item(layer), heights.item(layer - 1)
                kept[place] = low + (high - low) * next(shares) < math.exp(
                    -0.5 * x.item(place) ** 2
                )
            while not (layer or kept[place]):
                beyond = -(1 / start) * math.log1p(-next(shares))
                kept[place] = -2 * math.log1p(-next(shares)) > beyond * beyond
                x[place] = -(start + beyond) if word >> 17 & 1 else start + beyond
        return used
