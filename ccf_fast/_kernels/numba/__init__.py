"""The kernels in Numba. Each file has a twin of the same name in `csrc/`."""

import numba

if numba.config.DISABLE_JIT:
    raise ImportError("NUMBA_DISABLE_JIT is set")

from ..compiled import CompiledKernels
from ..interface import Kernels
from . import (
    combiners,
    cooperation,
    cosine,
    covariances,
    estimates,
    fading,
    fusion,
    gains,
    gram,
    linkage,
    matched,
    rank_one,
    rates,
    reception,
    scattering,
    scores,
    selection,
    shadowing,
    streams,
    target,
    zero_forcing,
)


class _Statistics:
    cooperate = staticmethod(cooperation.cooperate)
    label_parts = staticmethod(cooperation.label_parts)
    scatter_locally = staticmethod(scattering.scatter_locally)
    square_roots = staticmethod(covariances.square_roots)
    form_estimators = staticmethod(covariances.form_estimators)
    list_clusters = staticmethod(covariances.list_clusters)
    fusion_weights = staticmethod(fusion.fusion_weights)
    matched_downlink = staticmethod(matched.matched_downlink)
    matched_uplink = staticmethod(matched.matched_uplink)
    matched_moments = staticmethod(matched.matched_moments)


class _Routines:
    statistics = _Statistics()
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
    add_sight = staticmethod(estimates.add_sight)
    combine_by_antenna = staticmethod(combiners.combine_by_antenna)
    combine_by_user = staticmethod(combiners.combine_by_user)
    combine_by_gram = staticmethod(gram.combine_by_gram)
    receive = staticmethod(reception.receive)
    add_ap_moments = staticmethod(reception.add_ap_moments)


def load() -> tuple[Kernels, str]:
    """The kernels, and the instruction set that they are compiled for."""
    return CompiledKernels("numba", _Routines()), target.INSTRUCTION_SET
