"""The public ways to plan one network."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import IntArray
from .._checks import check_count, check_number
from .._errors import InputError, warn
from .._evaluation import Scheme, check_scheme
from .._evaluation.power.arguments import require_target_fit
from .._model import Association, Network
from .._model.association import require_overlap_allowed
from .._model.changes import carried_labels
from .._model.partition import (
    Partition,
    Purpose,
    adopt_partition,
    made_for,
    purpose_of,
    require_network,
    require_previous,
)
from .._schemes.link import Link
from .._schemes.system import System
from .following import followed_clusters, kept_count, misfit_warning, renumbered
from .methods.own import OwnMethod
from .methods.table import Method, find_method, method_of
from .options import Options
from .planner import Earlier, Planner
from .requests import check_request, checked_clusters, refuse_unread, require_selection
from .search.progress import shown_progress
from .sticky_aps import StickyAps

_MAX_STICKINESS = 100


def partition(
    network: Network,
    num_subnetworks: int | None = None,
    *,
    method: str | Callable[..., object] = "ucr-apsel",
    ratio: float | str | None = None,
    max_users: int | None = None,
    user_labels: ArrayLike | None = None,
    previous: Partition | None = None,
    stickiness: float | None = None,
    clustering: str = "hierarchical",
    metric: str = "cosine",
    normalized: bool = True,
    effort: float = 1.0,
    heard_aps: int = 12,
    system: System | None = None,
    link: Link | None = None,
    power: str | Callable[[Any], ArrayLike] | None = None,
    target_rate: ArrayLike | None = None,
    target_rate_mbps: ArrayLike | None = None,
    seed: int = 0,
    layout: int = 0,
    backend: str | None = None,
) -> Partition:
    """Split the users and APs into subnetworks, and put spare APs to sleep.

    The default is the paper's Algorithm 1 at its ratio λ*: average linkage on the cosine distances
    of the users' gains, then floor(K_m λ) APs for each subnetwork, by falling gain. With N antennas
    on each AP, a subnetwork gets at least ceil(K_m / N) APs.

    Args:
        network: It needs at least as many antennas as users.
        num_subnetworks: M, from 1 to the number of users. It may be left out with `max_users`,
            `user_labels` or `previous`.
        method: The paper's "ucr-apsel", "uc-apsel", "user-centric", "ap-centric",
            "graph-partitioning", "ap-minimax" or "user-kmeans"; our "matched", "balanced",
            "refined", "least-power" (which needs a target) or "distributed" (which needs
            `max_users`); or a function `f(network, num_subnetworks)` or
            `f(network, num_subnetworks, ratio)` that returns a `Partition` or
            `(user_labels, ap_labels)`. It is also given `rng`, `system`, `link`, `max_users`,
            `seed`, `layout`, `previous` and `stickiness`, if it has parameters of those names.
        ratio: λ, the active APs per user, from 1/N to L/K, for the methods that take one. "best"
            searches for the ratio of highest energy efficiency on this network, and "least" for
            the lowest that meets the target.
            Left out, it is the method's own: for the paper's, λ* of (34), at most L/K. For
            "balanced", and on any link but the paper's, that is "best".
        max_users: The most users in one subnetwork. On its own, it gives the fewest subnetworks
            with which the method keeps to it.
        user_labels: Your own clusters, `[users]`, counting from 0. The method then only selects
            the APs.
        previous: An earlier plan of this network, whose labels are kept unless a change clearly
            pays. Users and APs are matched by name if they have names, and otherwise by index.
        stickiness: With `previous`, how much a change must pay, from 0 to 100; left out, it is 1.
            0 plans afresh, and only numbers the subnetworks to match.
        clustering: "hierarchical", "kmeans" or "spectral", for "user-centric" and "ap-centric".
        metric: "cosine", or "correlation", which ignores a constant added to all gains.
        normalized: `False` gives "graph-partitioning" the plain Laplacian.
        effort: How long "refined" and "least-power" may search, as a multiple of the default.
        heard_aps: How many of its strongest APs a user knows under "distributed".
        system: The powers and noise for which a search optimises.
        link: The antennas, pilots and precoder to plan for. Left out, it is the paper's.
        power, target_rate, target_rate_mbps: As in `evaluate`. A search judges its candidates
            under them. Left out, `power` is "least" where a target is planned for, and otherwise
            "equal".
        seed, layout: They fix whatever a method draws at random.
        backend: "auto", "numba", "c" or "reference". Left out, it is `CCF_FAST_BACKEND`, or "auto".

    Returns:
        A `Partition`.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(100, 200)
        >>> ccf.partition(network, 3, ratio=1).active_aps
        100
        >>> ccf.partition(network, method="balanced", max_users=20).users_per_subnetwork
        array([20, 20, 20, 20, 20])
    """
    network, chosen = require_network(network), find_method(method)
    if chosen.overlaps:
        raise _other_kind(chosen, "makes clusters that overlap, and no subnetworks", "associate")
    scheme = _checked_scheme(chosen, ratio, link, system, power, target_rate, target_rate_mbps)
    options = Options(
        clustering=clustering,
        metric=metric,
        normalized=normalized,
        effort=effort,
        heard_aps=heard_aps,
        seed=seed,
        layout=layout,
        max_users=max_users,
        **vars(scheme),
    )
    refuse_unread(chosen, options, user_labels is not None)
    count = None if num_subnetworks is None else check_count("num_subnetworks", num_subnetworks)
    if count is not None and not (chosen.takes_count or chosen.needs_cap):
        raise InputError(
            f"The method {chosen.name} has no parameter for num_subnetworks; leave that out, or "
            "give it the form f(network, num_subnetworks)."
        )
    clusters = None
    if user_labels is not None:
        require_selection(chosen, "user_labels")
        clusters = checked_clusters(user_labels, network, count)
        count = int(clusters.max()) + 1
    planner = Planner(network, backend, clusters)
    stickiness, chosen = _checked_stickiness(chosen, previous, stickiness)
    if previous is not None:
        if not chosen.follows_alone:
            require_selection(chosen, "previous")
        previous = require_previous(previous)
        if chosen.takes_count and not count:
            count = kept_count(chosen, planner, previous.num_subnetworks, stickiness, options)

    has_positions = network.user_positions is not None and network.ap_positions is not None
    asked = check_request(
        chosen,
        network.num_users,
        network.num_aps,
        count,
        ratio,
        has_positions,
        max_users=max_users,
        link=link,
    )
    wanted = () if asked is None else (asked,)
    _check_scheme_is_read(chosen, wanted, options, network)
    with shown_progress(chosen.name):
        if previous is not None:
            planner = _following(chosen, planner, previous, count or 0, stickiness, options)
        (family,), ratios, _, counts = chosen.plan(planner, count, wanted, options)
    if isinstance(family, Association):
        raise _other_kind(chosen, "makes clusters that overlap, and no subnetworks", "associate")
    if planner.earlier is not None and clusters is None:
        family = renumbered(family, planner.earlier.user_labels)
    plan = adopt_partition(family, network, ratios[0] if ratios else None, chosen.name, **counts)
    cap = options.max_users
    if cap is None and previous is not None:
        # A forgotten cap is remembered along a walk, up to the step that breaks it.
        cap = purpose_of(previous).max_users
        if cap is not None and plan.largest_subnetwork > cap:
            planner.warning_texts[chosen.name, "cap"] = (
                f"previous was made under a cap of {cap} users, and a subnetwork now has "
                f"{plan.largest_subnetwork}; give max_users again to keep to it."
            )
            cap = None
    for warning in planner.warning_texts.values():
        warn(warning)
    return made_for(plan, _purpose(options, cap))


def associate(
    network: Network,
    *,
    method: str | Callable[..., object] = "dcc",
    previous: Association | None = None,
    stickiness: float | None = None,
    link: Link | None = None,
    system: System | None = None,
    power: str | Callable[[Any], ArrayLike] | None = None,
    target_rate: ArrayLike | None = None,
    target_rate_mbps: ArrayLike | None = None,
    seed: int = 0,
    layout: int = 0,
    backend: str | None = None,
) -> Association:
    """Give each user a cluster of APs. Clusters may overlap, and users may outnumber APs.

    The default is dynamic cooperation clustering, Algorithm 4.1 of Demir, Björnson and Sanguinetti.
    A user's master is its strongest AP. An AP serves the users whose master it is, and its
    strongest user on each pilot.

    Args:
        network: The gains.
        method: "dcc"; "all", in which every AP serves every user; "small-cells", in which each
            user has its strongest AP alone; "least-power-dcc", which is "dcc" among the APs that
            meet a target for the least consumed power; or a function `f(network)` that returns an
            `Association`.
        previous: An earlier result for the same APs in the same order, which "least-power-dcc"
            changes only where that clearly pays. The users may be others.
        link: It gives the pilots. Without any, no two users contend for one, so under "dcc" every
            AP serves all.
        stickiness, system, power, target_rate, target_rate_mbps, seed, layout, backend: As in
            `partition`.

    Example:
        >>> network = Network([[-70.0, -90.0], [-95.0, -75.0]])
        >>> associate(network, link=Link(pilots=1, precoder="mr")).serving
        array([[ True, False],
               [False,  True]])
    """
    network, chosen = require_network(network), find_method(method)
    if isinstance(chosen.run, OwnMethod):
        chosen = method_of(chosen.run.without_count())
    elif not chosen.overlaps:
        raise _other_kind(chosen, "makes subnetworks", "partition")
    scheme = _checked_scheme(chosen, None, link, system, power, target_rate, target_rate_mbps)
    options = Options(seed=seed, layout=layout, **vars(scheme))
    _check_scheme_is_read(chosen, (), options, network)
    if chosen.needs_target:
        require_overlap_allowed(options.link)
    planner = Planner(network, backend)
    stickiness, chosen = _checked_stickiness(chosen, previous, stickiness)
    if previous is not None:
        awake = _earlier_aps(chosen, previous, network)
        planner.earlier = Earlier(np.zeros(network.num_users, np.int64), awake, stickiness)
    with shown_progress(chosen.name):
        (plan,) = chosen.run(planner, 0, (), options)
    if not isinstance(plan, Association):
        raise _other_kind(chosen, "makes subnetworks", "partition")
    for warning in planner.warning_texts.values():
        warn(warning)
    plan = Association(plan.serving, plan.pilot_labels, method=chosen.name)
    return made_for(plan, _purpose(options, None)) if chosen.needs_target else plan


def _checked_scheme(
    method: Method, ratio: Any, link: object, system: object, power: object, *targets: Any
) -> Scheme:
    if power is None:
        words = [ratio] if isinstance(ratio, str) else []
        power = "least" if method.plans_for_target(words) else "equal"
    return check_scheme(link, system, power, target_rate=targets[0], target_rate_mbps=targets[1])


def _purpose(options: Options, cap: int | None) -> Purpose:
    return Purpose(options.link, options.system, cap, options.power.name, options.target_rate)


def _checked_stickiness(
    method: Method, previous: object, stickiness: float | None
) -> tuple[float, Method]:
    """Its value, and the method with both keywords if it is a user's function that takes them."""
    if previous is None:
        if stickiness is not None:
            raise InputError(
                "stickiness has no meaning without previous; leave it out, or give both."
            )
        return 0, method
    method = method.with_options({"previous": previous})
    if stickiness is None:
        return 1, method
    stickiness = check_number("stickiness", stickiness, 0, _MAX_STICKINESS)
    if isinstance(method.run, OwnMethod) and stickiness and "stickiness" not in method.own_options:
        raise InputError(
            f"The method {method.name} has no parameter stickiness; give it one, or leave it out."
        )
    return stickiness, method.with_options({"stickiness": stickiness})


def _earlier_aps(method: Method, previous: object, network: Network) -> IntArray:
    """0 for each AP that was awake, and -1 for the others."""
    if not method.follows_alone:
        raise InputError(
            f"The method {method.name!r} chooses no APs; leave previous out, "
            "or use 'least-power-dcc'."
        )
    if not isinstance(previous, Association):
        raise InputError(
            f"previous is a {type(previous).__name__}; give an earlier result of associate()."
        )
    if (count := previous.serving.shape[1]) != network.num_aps:
        raise InputError(
            f"previous is a plan for {count} APs, and there are now {network.num_aps}; "
            "give a plan of this network, or leave previous out."
        )
    return np.where(previous.serving.any(axis=0), 0, -1)


def _other_kind(method: Method, makes: str, function: str) -> InputError:
    return InputError(
        f"The method {method.name!r} {makes}; call {function}(network, link=link) with it."
    )


def _check_scheme_is_read(
    method: Method, ratios: Sequence[float | str], options: Options, network: Network
) -> None:
    """The link and the system are kept for `evaluate`, but a rule or a target must count now."""
    reads = method.reads(ratios)
    method.require_target(ratios, options.target_rate)
    if options.target_rate is not None:
        require_target_fit(options.scheme, network.num_users)
        judged = "power" in reads and options.scheme.reads("target_rate")
        if not (judged or method.plans_for_target(ratios)):
            raise InputError(
                f"The method {method.name!r} does not plan for a target; leave it out, or use "
                "'least-power', 'least-power-dcc' or ratio='least'."
            )
    if options.power != Options.power and "power" not in reads:
        warn(
            f"power is ignored, since the method {method.name!r} compares no candidates here; "
            "give it to evaluate, or use ratio='best'."
        )


def _following(
    method: Method,
    planner: Planner,
    previous: Partition,
    count: int,
    stickiness: float,
    options: Options,
) -> Planner:
    """A planner whose clusters follow the earlier plan, and whose APs stick to it."""
    before = carried_labels(previous, planner.network)
    if warning := misfit_warning(planner, before):
        planner.warning_texts[method.name, "previous"] = warning
    if method.follows_alone:
        planner.earlier = Earlier(before.user_labels, before.ap_labels, stickiness)
        return planner
    clusters = planner.user_labels
    if clusters is None:
        clusters = followed_clusters(method, planner, before, count, stickiness, options)
    sticky = StickyAps(np.where(before.ap_labels < count, before.ap_labels, -1), stickiness)
    following = Planner(
        planner.network, planner.kernels.name, clusters, sticky if stickiness else None
    )
    if warning:
        following.warning_texts[method.name, "previous"] = warning
    return following
