"""The random streams of a layout: NumPy's own generator."""

import numpy as np

from ..._arrays import FloatArray, IntArray


def draw_streams(
    seed: int, stream: int, layouts: IntArray, out: FloatArray, *, normal: bool = False
) -> None:
    """A generator for each layout."""
    for layout, numbers in zip(layouts, out, strict=True):
        words = np.array([seed % 2**32, seed // 2**32, layout, stream], dtype=np.uint32)
        generator = np.random.Generator(np.random.PCG64(words))
        numbers[...] = (generator.standard_normal if normal else generator.random)(numbers.shape)
