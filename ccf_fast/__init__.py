"""Fast planning and simulation of clustered cell-free wireless networks."""

from . import _moved, theory
from ._errors import CcfWarning, InputError
from ._evaluation import (
    Evaluation,
    Evaluations,
    PowerProblem,
    draw_fading,
    evaluate,
    evaluate_many,
    power_problem,
)
from ._model import Association, Link, Network, Partition, System, random_network
from ._model.changes import Changes
from ._model.moving import moving_network
from ._planning import associate, average_linkage, cosine_distances, partition, select_aps
from ._plots.maps import plot_map
from ._readers.readers import read_gains, read_positions
from ._schemes.precoders import Precoder
from ._sweeps.study import Study, load_study
from ._sweeps.sweep import sweep
from ._verify import Verification, verify
from ._version import __version__

__all__ = [
    "Association",
    "CcfWarning",
    "Changes",
    "Evaluation",
    "Evaluations",
    "InputError",
    "Link",
    "Network",
    "Partition",
    "PowerProblem",
    "Precoder",
    "Study",
    "System",
    "Verification",
    "__version__",
    "associate",
    "average_linkage",
    "cosine_distances",
    "draw_fading",
    "evaluate",
    "evaluate_many",
    "load_study",
    "moving_network",
    "partition",
    "plot_map",
    "power_problem",
    "random_network",
    "read_gains",
    "read_positions",
    "select_aps",
    "sweep",
    "theory",
    "verify",
]

_moved.register()
