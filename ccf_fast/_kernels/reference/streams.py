"""The random streams of a layout: NumPy's own bits."""

from ..._arrays import FloatArray, IntArray
from ..sampler import Sampler, stream_bits


def draw_streams(
    seed: int, stream: int, layouts: IntArray, out: FloatArray, *, normal: bool = False
) -> None:
    """A generator for each layout."""
    for layout, numbers in zip(layouts, out, strict=True):
        generator = Sampler(stream_bits(seed, layout, stream))
        numbers[...] = (generator.standard_normal if normal else generator.random)(numbers.shape)
