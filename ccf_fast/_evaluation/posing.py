"""`power_problem`: what a power rule is given, for a user's own optimiser or learner."""

from numpy.typing import ArrayLike

from .._checks import check_layout
from .._errors import warn
from .._model import Association, Link, Network, Partition, System
from .._model.association import require_clusters
from .._model.partition import forgotten_warning, require_network
from .fading import DEFAULT_DRAWS
from .power.arguments import check_scheme, scheme_warnings
from .power.problem import PowerProblem
from .rater import Rater
from .settings import Supplied, check_settings
from .standard.arguments import check_correlation


def power_problem(
    network: Network,
    clusters: Partition | Association,
    *,
    link: Link | None = None,
    system: System | None = None,
    draws: int | None = None,
    seed: int = 0,
    layout: int = 0,
    correlation: ArrayLike | None = None,
    target_rate: ArrayLike | None = None,
    target_rate_mbps: ArrayLike | None = None,
    precision: str = "single",
    backend: str | None = None,
    workers: int | None = 1,
) -> PowerProblem:
    """The users' rates as a function of the watts, with exact gradients.

    It is what a function `power=f` is given. Its draws are not those of `evaluate`, so watts that
    are fitted to it get a fair score there.

    Args:
        draws: How many training draws; left out, 256, or on the paper's link 64 to 1,024.
        target_rate, target_rate_mbps: They only set `problem.target_rate`.
        network, clusters, link, system, seed, layout, correlation, precision, backend, workers: As
            in `evaluate`.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(6, 12)
        >>> problem = power_problem(network, ccf.partition(network, 2))
        >>> problem.rates(problem.equal_w).shape
        (6,)
    """
    forgotten = isinstance(clusters, Partition) and forgotten_warning(clusters, link, system)
    scheme = check_scheme(link, system, target_rate=target_rate, target_rate_mbps=target_rate_mbps)
    network, link = require_network(network), scheme.link
    checked = require_clusters("clusters", clusters, network, link)
    shape = network.gains_db.shape
    given = None if correlation is None else check_correlation(correlation, shape, link)
    settings = check_settings(
        draws=DEFAULT_DRAWS if draws is None else draws,
        seed=seed,
        precision=precision,
        backend=backend,
        workers=workers,
    )
    for text in filter(None, [forgotten, *scheme_warnings(scheme, network.num_users, True)]):
        warn(str(text))
    rater = Rater.of(network, check_layout(layout), settings, Supplied(correlation=given))
    return (rater if draws is None else rater.training()).problem(checked, scheme)
