"""The table of methods, the checks on a request, and `partition`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._checks import check_choice, check_count
from .._errors import InputError
from .._model import Network
from .._model.partition import Family, Partition, require_network
from .._model.system import System, check_system
from . import benchmarks, centric, custom
from .matched import matched, matched_ratio
from .options import Options
from .planner import Planner
from .ratios import check_ratio, clamped_optimal_ratio, require_enough_aps
from .refined import refined
from .ucr_apsel import ucr_apsel


@dataclass(frozen=True)
class Method:
    """A way to partition, and what it needs."""

    name: str
    run: Callable[[Planner, int, Sequence[float], Options], list[Family]]
    """Gives a row for each checked ratio, or one row if the method takes none."""
    options: tuple[str, ...] = ()
    """The fields of `Options` that it reads."""
    takes_ratio: bool = False
    default_ratio: Callable[[int, int, int], float] = clamped_optimal_ratio
    """From the numbers of users, APs and subnetworks."""
    needs_positions: bool = False


_DRAWN = ("seed", "layout")  # They fix the starts of K-means.
_METHODS = {
    method.name: method
    for method in (
        Method("ucr-apsel", ucr_apsel, ("metric",), takes_ratio=True),
        Method("uc-apsel", centric.uc_apsel, ("metric",), takes_ratio=True),
        Method("user-centric", centric.user_centric, ("clustering", "metric", *_DRAWN)),
        Method("ap-centric", centric.ap_centric, ("clustering", "metric", *_DRAWN)),
        Method("graph-partitioning", benchmarks.graph_partitioning, ("normalized", *_DRAWN)),
        Method("ap-minimax", benchmarks.ap_minimax, needs_positions=True),
        Method("user-kmeans", benchmarks.user_kmeans, _DRAWN, needs_positions=True),
        Method("matched", matched, ("metric",), takes_ratio=True, default_ratio=matched_ratio),
        Method("refined", refined, ("metric", "effort", "system", *_DRAWN)),
    )
}
METHOD_NAMES = tuple(_METHODS)


def partition(
    network: Network,
    num_subnetworks: int,
    *,
    method: str | Callable[..., object] = "ucr-apsel",
    ratio: float | None = None,
    clustering: str = "hierarchical",
    metric: str = "cosine",
    normalized: bool = True,
    effort: float = 1.0,
    system: System | None = None,
    seed: int = 0,
    layout: int = 0,
    backend: str | None = None,
) -> Partition:
    """Split the users and APs into subnetworks, and put spare APs to sleep.

    The default is the paper's Algorithm 1 at the optimal ratio: average linkage on the cosine
    distances of the users' gains, then floor(K_m λ) APs for each subnetwork, by falling gain.

    Args:
        network: It needs at least as many APs as users.
        num_subnetworks: M, from 1 to the number of users.
        method: A name, or a function `f(network, num_subnetworks)` or
            `f(network, num_subnetworks, ratio)` that returns a `Partition` or
            `(user_labels, ap_labels)`.
        ratio: λ, the active APs per user, from 1 to L/K, for the methods that take one. Left out,
            it is the method's own: for the paper's, λ* of (34), at most L/K.
        clustering: "hierarchical", "kmeans" or "spectral", for "user-centric" and "ap-centric".
        metric: "cosine", or "correlation", which ignores a constant added to all gains.
        normalized: `False` gives "graph-partitioning" the plain Laplacian.
        effort: How long "refined" may search, as a multiple of its default.
        system: The powers and noise for which "refined" optimises.
        seed, layout: They fix whatever a method draws at random.
        backend: "auto", "numba", "c" or "reference". Left out, it is `CCF_FAST_BACKEND`, or "auto".

    Example:
        >>> import ccf_fast as ccf
        >>> ccf.partition(ccf.random_network(100, 200), 3, ratio=1).active_aps
        100
    """
    network = require_network(network)
    chosen = find_method(method)
    has_positions = network.user_positions is not None and network.ap_positions is not None
    ratio = check_request(
        chosen, network.num_users, network.num_aps, num_subnetworks, ratio, has_positions
    )
    options = Options(
        clustering=clustering,
        metric=metric,
        normalized=normalized,
        effort=effort,
        system=check_system(system),
        seed=seed,
        layout=layout,
    )
    _refuse_unread(chosen, options)
    ratios = () if ratio is None else (ratio,)
    (family,) = chosen.run(Planner(network, backend), int(num_subnetworks), ratios, options)
    return Partition(family.user_labels, family.ap_labels[0], ratio=ratio, method=chosen.name)


def find_method(method: object) -> Method:
    """The method of a name, or of a user's function."""
    if callable(method):
        name = custom.name_of(method)
        return Method(name, custom.CustomRun(method, name), takes_ratio=custom.takes_ratio(method))
    return _METHODS[check_choice("method", method, METHOD_NAMES)]


def check_request(
    method: Method,
    num_users: int,
    num_aps: int,
    num_subnetworks: object,
    ratio: object,
    has_positions: bool = True,
) -> float | None:
    """Refuse what the method cannot do, and return the ratio that it will use."""
    subnetworks = check_count("num_subnetworks", num_subnetworks)
    if subnetworks > num_users:
        raise InputError(
            f"num_subnetworks is {subnetworks}, more than the {num_users} users; "
            f"give a number from 1 to {num_users}."
        )
    require_enough_aps(num_users, num_aps)
    if method.needs_positions and not has_positions:
        raise InputError(
            f"The method {method.name!r} clusters by position, and this network has gains only; "
            "give the positions of users and APs, or use a method such as 'ucr-apsel'."
        )
    if not method.takes_ratio:
        if ratio is not None:
            raise InputError(f"The method {method.name!r} takes no ratio; leave ratio out.")
        return None
    if ratio is None:
        return method.default_ratio(num_users, num_aps, subnetworks)
    return check_ratio(ratio, num_users, num_aps)


def _refuse_unread(method: Method, options: Options) -> None:
    """An option that changed nothing would let a user believe that it had been tried."""
    for name in ("clustering", "metric", "normalized", "effort"):
        if name not in method.options and getattr(options, name) != getattr(Options, name):
            readers = ", ".join(repr(m.name) for m in _METHODS.values() if name in m.options)
            raise InputError(
                f"The method {method.name!r} does not use {name}; "
                f"leave it out, or use one of {readers}."
            )
