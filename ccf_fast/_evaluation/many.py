"""`evaluate_many`: the rates and energy efficiency of many partitions in one call."""

import itertools
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray, IntArray
from .._checks import check_layout, label_array, real_array
from .._errors import CcfWarning, InputError
from .._kernels import Families
from .._machine import require_memory
from .._model import Association, Link, Network, Partition, System
from .._model.association import Clusters, Plans, clusters_at, kind_of, plans_of, require_clusters
from .._model.blocks import NetworkBlock, block_size
from .._model.gains import checked_gains, units_warning
from .._model.network import adopt_network
from .._model.partition import idle_aps_warning, require_network, require_small_labels
from .evaluate import check_given_watts
from .fading import DEFAULT_DRAWS
from .power.arguments import check_scheme, scheme_warnings
from .power.limits import power_warning, target_warning
from .rater import Rater, working_bytes_per_link
from .result import FOR_AN_EVALUATION, Evaluations, Scored, rank_warning
from .settings import check_settings


def evaluate_many(
    network: Network | Sequence[Network] | ArrayLike,
    user_labels: ArrayLike | Clusters | Sequence[Clusters],
    ap_labels: ArrayLike | None = None,
    *,
    link: Link | None = None,
    system: System | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    layout: int | ArrayLike = 0,
    sampling: str = "independent",
    debias: bool = False,
    power: str | Callable[[Any], ArrayLike] | ArrayLike = "equal",
    rate_floor: float = 0.9,
    target_rate: ArrayLike | None = None,
    target_rate_mbps: ArrayLike | None = None,
    precision: str = "single",
    backend: str | None = None,
    workers: int | None = None,
) -> Evaluations:
    """`evaluate` for n plans at once, as a search or a learning loop needs it.

    Row i of the result is what `evaluate` gives for row i of the inputs. Rows with the same
    `layout` meet the same fading, so their differences are far more exact than their values.

    Args:
        network: One for all rows, a list of n networks of one size, or gains in dB as
            `[n, users, APs]`.
        user_labels: `[n, users]`: each user's subnetwork, counting from 0. Or, without
            `ap_labels`, a `Partition` or an `Association` for all rows, or a list of n.
        ap_labels: `[n, APs]`: each AP's subnetwork, or -1 for sleep.
        layout: One number for all rows, or n of them. With `seed` it fixes the fading.
        power: A rule, as in `evaluate`, or watts `[n, users]`; for a local precoder's downlink,
            `[n, users, APs]`.
        link, system, draws, seed, sampling, debias, rate_floor, target_rate, target_rate_mbps,
            precision, backend, workers: As in `evaluate`.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(20, 40)
        >>> plans = [ccf.partition(network, m) for m in (2, 3, 4)]
        >>> labels = [plan.user_labels for plan in plans], [plan.ap_labels for plan in plans]
        >>> evaluate_many(network, *labels, draws=16).rates.shape
        (3, 20)
    """
    by_rule = isinstance(power, str) or callable(power)
    targets = target_rate, target_rate_mbps
    scheme = check_scheme(link, system, power if by_rule else "equal", rate_floor, *targets)
    networks, link = _check_networks(network), scheme.link
    first, shared = networks[0], isinstance(network, Network)
    axes = ("n", "users", "APs")[: 3 if link.is_local and not link.is_uplink else 2]
    watts = None if by_rule else real_array("power", power, axes)  # type: ignore[arg-type]
    count = None if shared and watts is None else len(networks if watts is None else watts)
    if not shared and count != len(networks):
        raise InputError(f"power has {count} rows, for {len(networks)} networks; give one each.")
    if ap_labels is None:
        groups = _check_clusters(user_labels, first, link, count)
    else:
        groups = [_check_labels(user_labels, ap_labels, first, count)]
    count = sum(map(_rows, groups))
    layouts = _check_layouts(layout, count)
    settings = check_settings(
        draws=draws,
        seed=seed,
        sampling=sampling,
        debias=debias,
        precision=precision,
        backend=backend,
        workers=workers,
    )
    texts: list[str | None] = [*scheme_warnings(scheme, first.num_users)]
    numbers = 5 * first.num_users + first.num_aps + (len(axes) == 3) * first.gains_db.size
    require_memory(16 * count * numbers, f"Evaluating {count:,} rows", "give fewer at a time")

    kept: dict[Hashable, str] = {}

    def scored_blocks() -> Iterator[Scored]:
        size = block_size(count, first.gains_db.size, working_bytes_per_link(scheme))
        for span, plans in _blocks(groups, count if shared else size):
            block = NetworkBlock.of(networks if shared else networks[span])
            given = None if watts is None else _checked_watts(watts[span], plans, link, span.start)
            rater = Rater(block, layouts[span], settings, warning_texts=kept)
            scored = rater.score(plans, scheme, FOR_AN_EVALUATION, given)
            texts.extend([_idle_warning(scored.rated.families, span.start), scored.bias_warning()])
            if given is not None:
                texts.append(_watts_warning(scored, span.start))
            yield scored

    results = Evaluations(list(scored_blocks()))
    texts += [rank_warning(results.rank_deficient_draws.sum()), target_warning(results.target_met)]
    # One of each kind, whichever row it names.
    for text in (kept | {text[-30:]: text for text in reversed(texts) if text}).values():
        warnings.warn(text, CcfWarning, stacklevel=2)
    return results


def _rows(plans: Plans) -> int:
    return len(plans[0])


def _blocks(groups: list[Plans], size: int) -> Iterator[tuple[slice, Plans]]:
    """The rows of each block, and its plans."""
    start = 0
    for plans in groups:
        for first in range(0, _rows(plans), size):
            part = plans.part(slice(first, first + size))
            yield slice(start, start := start + _rows(part)), part


def _check_networks(network: Any) -> Sequence[Network]:
    listed = isinstance(network, Sequence) and len(network) and isinstance(network[0], Network)
    if not listed and isinstance(network, np.ndarray | list | tuple) and len(network):
        stack = real_array("network", network, ("n", "users", "APs"))
        networks = [adopt_network(checked_gains(gains_db).view()) for gains_db in stack]
        if text := units_warning(networks[0].gains_db):
            warnings.warn(text, CcfWarning, stacklevel=3)
        return networks
    if not listed:
        return [require_network(network)]
    network = list(network)
    for index, each in enumerate(network):
        if require_network(each).gains_db.shape != network[0].gains_db.shape:
            raise InputError(
                f"network[{index}] is {each!r}, and network[0] is {network[0]!r}; "
                "give networks of one size, or make a call for each size."
            )
    return list(network)


def _check_clusters(given: Any, network: Network, link: Link, count: int | None) -> list[Plans]:
    """Consecutive plans of one kind go together."""
    one_for_all = isinstance(given, Partition | Association)
    listed = [given] if one_for_all else given
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(
            f"The plans are a {type(given).__name__}; give a Partition or an Association, a list "
            "of them, or both user_labels and ap_labels."
        )
    if not one_for_all and count not in (None, len(listed)):
        raise InputError(f"There are {len(listed)} plans for {count} rows; give one, or {count}.")
    checked = [require_clusters(f"Row {n}", each, network, link) for n, each in enumerate(listed)]
    checked *= (count or 1) if one_for_all else 1
    return [plans_of(list(alike)) for _, alike in itertools.groupby(checked, kind_of)]


def _check_labels(user_labels: Any, ap_labels: Any, network: Network, count: int | None) -> Plans:
    users = label_array("user_labels", user_labels, ("n", "users"), 0)
    aps = label_array("ap_labels", ap_labels, ("n", "APs"), -1)
    count, sizes = count or len(users), network.gains_db.shape
    if (users.shape[1], aps.shape[1]) != sizes and (len(users), len(aps)) == sizes:
        raise InputError(
            f"user_labels and ap_labels have shapes {users.shape} and {aps.shape}, with a "
            "partition in each column; transpose them, so that each row is one partition."
        )
    for name, labels, size in zip(("user_labels", "ap_labels"), (users, aps), sizes, strict=True):
        if labels.shape != (count, size):
            raise InputError(
                f"{name} has shape {labels.shape}; for {count} partitions of {sizes[0]} users and "
                f"{sizes[1]} APs give {(count, size)}."
            )
        require_small_labels(name, labels, sum(sizes))
    return Families.of(users, aps[:, None])


def _checked_watts(watts: FloatArray, plans: Plans, link: Link, first: int) -> FloatArray:
    """As `[layouts, 1, ...]`."""
    for row, own in enumerate(watts):
        try:
            check_given_watts(own, clusters_at(plans, row), link)
        except InputError as error:
            raise InputError(f"In row {first + row}: {error}") from None
    return watts[:, None]


def _watts_warning(scored: Scored, first: int) -> str | None:
    plans, link, system = (
        scored.consumption.plans,
        scored.consumption.link,
        scored.consumption.system,
    )
    by_ap_w = scored.rated.means.ap_power_w
    for row, (watts,) in enumerate(scored.rated.user_power_w):
        own_w = None if by_ap_w is None else by_ap_w[row, 0]
        if text := power_warning(watts, own_w, clusters_at(plans, row), link, system):
            return f"In row {first + row}: {text}"
    return None


def _check_layouts(layout: Any, count: int) -> IntArray:
    if np.ndim(layout) == 0:
        return np.full(count, check_layout(layout), np.int64)
    numbers = label_array("layout", layout, "n", 0)
    check_layout(numbers.max())
    if len(numbers) != count:
        raise InputError(f"layout has {len(numbers)} entries; give one number, or {count}.")
    return numbers


def _idle_warning(families: Families, first: int) -> str | None:
    idle = ((families.aps > 0) & (families.users == 0)).any(axis=(1, 2))
    row = int(idle.argmax())
    labels = families.user_labels[row], families.ap_labels[row, 0]
    return idle_aps_warning(f"Row {first + row}", Partition(*labels)) if idle[row] else None
