"""The slow reference: the paper line by line. It shares no code with the fast kernels."""

from ..interface import Kernels
from .combining import ReferenceCombiners
from .cosine import cosine_distances
from .fading import draw_fading
from .linkage import average_linkage
from .selection import select_aps
from .zero_forcing import zero_forcing, zero_forcing_family


class _Reference:
    name = "reference"
    cosine_distances = staticmethod(cosine_distances)
    average_linkage = staticmethod(average_linkage)
    select_aps = staticmethod(select_aps)
    draw_fading = staticmethod(draw_fading)
    zero_forcing = staticmethod(zero_forcing)
    zero_forcing_family = staticmethod(zero_forcing_family)
    combiners = staticmethod(ReferenceCombiners)


def load() -> tuple[Kernels, str]:
    """The kernels, and what they run on."""
    return _Reference(), "NumPy"
