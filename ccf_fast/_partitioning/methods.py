"""The table of methods, the checks on a request, and `partition`."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import IntArray
from .._checks import check_choice, check_count, label_array
from .._errors import CcfWarning, InputError
from .._model import Network
from .._model.partition import Family, Partition, require_network
from .._model.system import System, check_system
from . import benchmarks, centric
from .custom import CustomRun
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
    takes_user_labels: bool = False
    """Whether it can select APs for the caller's own clusters."""

    @property
    def own_options(self) -> tuple[str, ...]:
        """The parameters of a user's function that `with_options` can set."""
        return self.run.own_options if isinstance(self.run, CustomRun) else ()

    def with_options(self, values: Mapping[str, object]) -> "Method":
        """The method with those of the values that are among its `own_options`."""
        taken = {name: value for name, value in values.items() if name in self.own_options}
        if not taken:
            return self
        assert isinstance(self.run, CustomRun)
        return dataclasses.replace(self, run=self.run.with_options(taken))


_DRAWN = ("seed", "layout")  # They fix the starts of K-means.
_SELECTS: dict[str, Any] = {"takes_ratio": True, "takes_user_labels": True}
_METHODS = {
    method.name: method
    for method in (
        Method("ucr-apsel", ucr_apsel, ("metric",), **_SELECTS),
        Method("uc-apsel", centric.uc_apsel, ("metric",), **_SELECTS),
        Method(
            "user-centric",
            centric.user_centric,
            ("clustering", "metric", *_DRAWN),
            takes_user_labels=True,
        ),
        Method("ap-centric", centric.ap_centric, ("clustering", "metric", *_DRAWN)),
        Method("graph-partitioning", benchmarks.graph_partitioning, ("normalized", *_DRAWN)),
        Method("ap-minimax", benchmarks.ap_minimax, needs_positions=True),
        Method("user-kmeans", benchmarks.user_kmeans, _DRAWN, needs_positions=True),
        Method("matched", matched, ("metric",), **_SELECTS, default_ratio=matched_ratio),
        Method("refined", refined, ("metric", "effort", "system", *_DRAWN), takes_user_labels=True),
    )
}
METHOD_NAMES = tuple(_METHODS)


def partition(
    network: Network,
    num_subnetworks: int | None = None,
    *,
    method: str | Callable[..., object] = "ucr-apsel",
    ratio: float | None = None,
    user_labels: ArrayLike | None = None,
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
            `(user_labels, ap_labels)`. It is also given `rng`, `system`, `seed` and `layout`, if
            it has parameters of those names.
        ratio: λ, the active APs per user, from 1 to L/K, for the methods that take one. Left out,
            it is the method's own: for the paper's, λ* of (34), at most L/K.
        user_labels: Your own clusters, `[users]`, counting from 0. The method then only selects
            the APs, and `num_subnetworks` may be left out.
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
    clusters = None if user_labels is None else _checked_clusters(chosen, user_labels, network)
    if clusters is not None:
        found = int(clusters.max()) + 1
        if num_subnetworks not in (None, found):
            raise InputError(
                f"num_subnetworks is {num_subnetworks}, and user_labels has {found} clusters; "
                "leave num_subnetworks out."
            )
        num_subnetworks = found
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
    _refuse_unread(chosen, options, clusters is not None)
    ratios = () if ratio is None else (ratio,)
    planner = Planner(network, backend, clusters)
    assert num_subnetworks is not None
    (family,) = chosen.run(planner, int(num_subnetworks), ratios, options)
    for doubt in planner.doubts.values():
        warnings.warn(doubt, CcfWarning, stacklevel=2)
    return Partition(family.user_labels, family.ap_labels[0], ratio=ratio, method=chosen.name)


def find_method(method: object, label: str | None = None) -> Method:
    """The method of a name, or of a user's function, which messages call by `label` if given."""
    if callable(method):
        run = CustomRun.of(method, label)
        return Method(run.name, run, run.options, run.takes_ratio, run.default_ratio)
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
    if isinstance(method.run, CustomRun):
        method.run.require_options()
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


def _checked_clusters(method: Method, user_labels: ArrayLike, network: Network) -> IntArray:
    if not method.takes_user_labels:
        takers = ", ".join(repr(m.name) for m in _METHODS.values() if m.takes_user_labels)
        raise InputError(
            f"The method {method.name!r} makes its own clusters; "
            f"leave user_labels out, or use one of {takers}."
        )
    labels = label_array("user_labels", user_labels, "users", 0)
    if len(labels) != network.num_users:
        raise InputError(
            f"user_labels has {len(labels)} entries, and the network has {network.num_users} "
            "users; give one label for each."
        )
    used = np.unique(labels)
    if used[-1] >= len(used):
        raise InputError(
            f"user_labels goes up to {used[-1]}, but no user has the label "
            f"{(used != np.arange(len(used))).argmax()}; number the clusters 0, 1, 2 and so on. "
            "From MATLAB's labels, subtract 1."
        )
    return labels


def _refuse_unread(method: Method, options: Options, has_clusters: bool) -> None:
    """An option that changed nothing would let a user believe that it had been tried."""
    for name in ("clustering", "metric", "normalized", "effort"):
        if getattr(options, name) == getattr(Options, name):
            continue
        if has_clusters and name in ("clustering", "metric"):
            raise InputError(f"{name} has no meaning with user_labels; leave one of them out.")
        if name not in method.options:
            readers = ", ".join(repr(m.name) for m in _METHODS.values() if name in m.options)
            raise InputError(
                f"The method {method.name!r} does not use {name}; "
                f"leave it out, or use one of {readers}."
            )
