"""The kernels in Numba. Each file has a twin of the same name in `csrc/`."""

import numba

if numba.config.DISABLE_JIT:
    raise ImportError("NUMBA_DISABLE_JIT is set")

from ..compiled import CompiledKernels
from ..interface import Kernels
from . import (
    combiners,
    cosine,
    estimates,
    fading,
    gains,
    gram,
    linkage,
    rank_one,
    rates,
    reception,
    scores,
    selection,
    shadowing,
    streams,
    target,
    zero_forcing,
)


class _Routines:
    vector_bytes = target.VECTOR_BYTES
    tile = target.TILE
    cosine_distances = staticmethod(cosine.cosine_distances)
    average_linkage = staticmethod(linkage.average_linkage)
    select_aps = staticmethod(selection.select_aps)
    draw_streams = staticmethod(streams.draw_streams)
    path_gains = staticmethod(gains.path_gains)
    correlate = staticmethod(shadowing.correlate)
    amplitudes = staticmethod(gains.amplitudes)
    score = staticmethod(scores.score)
    mean_rates = staticmethod(rates.mean_rates)
    draw_fading = staticmethod(fading.draw_fading)
    zero_forcing = staticmethod(zero_forcing.zero_forcing)
    rank_one = staticmethod(rank_one.rank_one)
    estimate_channels = staticmethod(estimates.estimate_channels)
    combine_by_antenna = staticmethod(combiners.combine_by_antenna)
    combine_by_user = staticmethod(combiners.combine_by_user)
    combine_by_gram = staticmethod(gram.combine_by_gram)
    receive = staticmethod(reception.receive)
    add_ap_moments = staticmethod(reception.add_ap_moments)


def load() -> tuple[Kernels, str]:
    """The kernels, and the instruction set that they are compiled for."""
    return CompiledKernels("numba", _Routines()), target.INSTRUCTION_SET
