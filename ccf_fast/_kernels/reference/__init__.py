"""The slow reference: the paper line by line. It shares no code with the fast kernels."""

import numpy as np

from ..interface import Kernels
from .combining import ReferenceCombiners
from .cosine import cosine_distances
from .fading import draw_fading
from .gains import amplitudes, path_gains
from .linkage import average_linkage
from .rates import mean_rates
from .scores import score
from .selection import select_aps
from .shadowing import correlate
from .statistics import ReferenceStatistics
from .streams import draw_streams
from .zero_forcing import zero_forcing


class _Reference:
    name = "reference"
    statistics = ReferenceStatistics()
    # The signatures repeat each function over any leading axes.
    cosine_distances = staticmethod(np.vectorize(cosine_distances, signature="(k,l)->(p)"))
    average_linkage = staticmethod(np.vectorize(average_linkage, signature="(p),()->(s,f)"))
    select_aps = staticmethod(np.vectorize(select_aps, signature="(k,l),(k),(r,m)->(r,l)"))
    draw_streams = staticmethod(draw_streams)
    path_gains = staticmethod(path_gains)
    correlate = staticmethod(correlate)
    amplitudes = staticmethod(amplitudes)
    draw_fading = staticmethod(draw_fading)
    zero_forcing = staticmethod(zero_forcing)
    score = staticmethod(score)
    mean_rates = staticmethod(mean_rates)
    combiners = staticmethod(ReferenceCombiners)


def load() -> tuple[Kernels, str]:
    """The kernels, and what they run on."""
    return _Reference(), "NumPy"
