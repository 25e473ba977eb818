"""`evaluate`: the rates and energy efficiency of one partition or association."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray
from .._checks import check_choice, check_layout, check_number, check_seed
from .._errors import CcfWarning, InputError
from .._kernels import Families
from .._machine import check_workers
from .._model import Association, Link, Network, Partition
from .._model.association import Clusters, require_clusters, serving_matrix, subnetworks_of
from .._model.link import check_link
from .._model.partition import idle_aps_doubt, require_network
from .._model.system import System, check_system
from . import measures
from .averages import Averages, average_over_draws
from .channel import PRECISION_NAMES, Channel
from .fading import check_draws, check_fading
from .power import allocate
from .result import Evaluation, scored
from .standard import arguments
from .standard.channel import LinkChannel, Supplied
from .standard.rating import radiated_w, transmit

_DEFAULT_DRAWS = 256
# Powers that were found on other draws, or rounded, may pass a limit by this share.
_AP_POWER_SLACK = 0.05


def evaluate(
    network: Network,
    partition: Partition | Association,
    *,
    link: Link | None = None,
    system: System | None = None,
    draws: int | None = None,
    seed: int = 0,
    layout: int = 0,
    fading: ArrayLike | None = None,
    pilot_noise: ArrayLike | None = None,
    correlation: ArrayLike | None = None,
    power: str | ArrayLike = "equal",
    rate_floor: float = 0.9,
    ap_power: bool = False,
    moments: bool = False,
    precision: str = "single",
    backend: str | None = None,
    workers: int | None = None,
) -> Evaluation:
    """Each user's rate under Rayleigh fading, and the network's energy efficiency.

    On the paper's link, each subnetwork precodes with the columns w_j of its channel's
    pseudo-inverse, scaled to norm 1. User k has the rate
    E[log2(1 + P_k |g_k w_k|² / (N0 + Σ P_j |g_k w_j|²))], where the sum is over all users of all
    other subnetworks. A subnetwork with fewer APs than users is in outage: its rates are 0, and it
    radiates nothing. `Link` describes the other schemes.

    Args:
        network, partition: What to evaluate. An `Association` needs a precoder other than "zf".
        link: Antennas, pilots, precoder, direction and bound. Left out, they are the paper's.
        system: The powers and the noise. Left out, they are the paper's.
        draws: How many fading draws to average: 256, or all of `fading`.
        seed, layout: They fix the fading, as in `draw_fading`.
        fading: Your own complex `[draws, users, APs]`, or `[draws, users, APs, N]`: the channels
            over √β, with any correlation in them. It is evaluated in float64.
        pilot_noise: Your own complex `[draws, pilots, APs, N]`, of variance 1.
        correlation: Your own `[users, APs, N, N]`: each channel's covariance over its gain β. It
            takes the place of the link's angular spread.
        power: "equal" (on the paper's link P L_m / K_m each), "fractional", "max-min", or watts
            `[users]`; for a local precoder's downlink, `[users, APs]`. The paper's link also has
            "backoff" and "efficient".
        rate_floor: The share of its equal-power rate that each user keeps under "efficient".
        ap_power: Also find the mean power that each AP radiates.
        moments: Also return the moments of an achievable bound, which score other powers without
            new draws. The centralised uplink's bound has none.
        precision: "single" keeps each rate within 1e-3 bit/s/Hz of the reference, by turning to
            float64 where it must; "double" within 1e-7.
        backend: "auto", "numba", "c" or "reference". Left out, it is `CCF_FAST_BACKEND`, or "auto".
        workers: Threads; left out, one per CPU. The result does not depend on it.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(100, 200, seed=1)
        >>> ccf.evaluate(network, ccf.partition(network, 3)).rates.shape
        (100,)
        >>> link = ccf.Link(precoder="l-mr", pilots=10)
        >>> ccf.evaluate(network, ccf.associate(network, link=link), link=link).draws
        0
    """
    network, link, system = require_network(network), check_link(link), check_system(system)
    clusters = require_clusters("partition", partition, network, link)
    supplied = _check_supplied(network, link, fading, pilot_noise, correlation)
    rate_floor = check_number("rate_floor", rate_floor, 0, 1)
    chosen_power = _check_power(power, clusters, link)
    if moments:
        arguments.require_moments(link)
    settings: dict[str, Any] = {
        "draws": _count_draws(draws, supplied),
        "seed": check_seed(seed),
        "layout": check_layout(layout),
        "precision": check_choice("precision", precision, PRECISION_NAMES),
        "backend": backend,
        "workers": check_workers(workers),
    }

    if arguments.takes_paper_route(link, chosen_power):
        assert isinstance(clusters, Partition)
        own_fading = None if supplied.fading is None else supplied.fading[..., 0]
        channel = Channel(network, fading=own_fading, **settings)
        means, watts = _zero_forcing(channel, clusters, system, chosen_power, rate_floor, ap_power)
        used: dict[str, Any] = {"draws": channel.draws, "backend": channel.kernels.name}
        spent_w = None
    else:
        channels = LinkChannel(network, supplied=supplied, **settings)
        got = transmit(channels, clusters, link, system, chosen_power, errors=True, moments=moments)
        watts, spent_w = got.user_power_w, got.ap_power_w
        means = Averages(
            got.rates, got.errors, np.array(got.rank_deficient_draws), spent_w if ap_power else None
        )
        used = {"draws": got.draws, "backend": channels.kernels.name}
        used["moments"] = got.moments if moments else None

    doubts = [
        idle_aps_doubt("partition", clusters) if isinstance(clusters, Partition) else None,
        None if isinstance(power, str) else _power_doubt(watts, spent_w, clusters, link, system),
        _rank_doubt(int(means.rank_deficient_draws)),
    ]
    for doubt in filter(None, doubts):
        warnings.warn(doubt, CcfWarning, stacklevel=2)
    sent_w = radiated_w(clusters, link, system, chosen_power, watts)
    return scored(means, subnetworks_of(clusters), watts, sent_w, link=link, system=system, **used)


def _zero_forcing(
    channel: Channel,
    partition: Partition,
    system: System,
    power: str | FloatArray,
    rate_floor: float,
    ap_power: bool,
) -> tuple[Averages, FloatArray]:
    """The means on the paper's link, and the users' watts."""
    labels = partition.user_labels, partition.ap_labels
    watts = measures.equal_power_w(*measures.subnetwork_sizes(*labels), system)
    if not isinstance(power, str):
        watts = np.where(watts > 0, power, 0.0)
    elif power != "equal":
        watts = allocate(power, channel, *labels, watts, system, rate_floor)
    families = Families.of(labels[0][None], labels[1][None, None])
    given_w = None if isinstance(power, str) and power == "equal" else watts[None, None].copy()
    means = average_over_draws(channel, families, system, given_w, ap_power=bool(ap_power))
    return Averages._make(None if each is None else each[0, 0] for each in means), watts


def _check_supplied(
    network: Network,
    link: Link,
    fading: ArrayLike | None,
    pilot_noise: ArrayLike | None,
    correlation: ArrayLike | None,
) -> Supplied:
    num_users, num_aps = shape = network.gains_db.shape
    return Supplied(
        None if fading is None else check_fading(fading, num_users, num_aps, link.antennas),
        None if pilot_noise is None else arguments.check_pilot_noise(pilot_noise, link, num_aps),
        None if correlation is None else arguments.check_correlation(correlation, shape, link),
    )


def _count_draws(draws: object, supplied: Supplied) -> int:
    count = None if draws is None else check_draws(draws)
    for name, given in (("fading", supplied.fading), ("pilot_noise", supplied.pilot_noise)):
        if given is None:
            continue
        if draws is not None and len(given) != count:
            raise InputError(f"draws is {count}, but {name} holds {len(given)}; leave draws out.")
        if count not in (None, len(given)):
            raise InputError(
                f"fading holds {count} draws, and pilot_noise {len(given)}; give as many of each."
            )
        count = len(given)
    return count or _DEFAULT_DRAWS


def _check_power(power: str | ArrayLike, clusters: Clusters, link: Link) -> str | FloatArray:
    if isinstance(power, str):
        return arguments.check_power_rule(power, link)
    if link.is_local and not link.is_uplink:
        return arguments.check_link_watts(power, serving_matrix(clusters))
    return arguments.check_watts(power, len(subnetworks_of(clusters).user_labels))


def _power_doubt(
    watts: FloatArray, ap_watts: FloatArray | None, clusters: Clusters, link: Link, system: System
) -> str | None:
    """The text of a warning, if given watts pass the limit that equal power keeps."""
    limit_w: ArrayLike
    slack = 1e-9
    if link.is_uplink:
        kind, spent_w, limit_w, source = "user", watts, system.uplink_power_w, "uplink_power_w"
    elif isinstance(clusters, Partition) and not link.is_local:
        kind, source = "subnetwork", "its APs"
        spent_w = np.bincount(clusters.user_labels, watts, clusters.num_subnetworks).astype(float)
        limit_w = system.ap_power_w * clusters.aps_per_subnetwork
    else:
        assert ap_watts is not None
        kind, spent_w, limit_w, source = "AP", ap_watts, system.ap_power_w, "ap_power_w"
        slack = slack if link.is_local else _AP_POWER_SLACK
    limits_w = np.broadcast_to(limit_w, spent_w.shape)
    over = spent_w > limits_w * (1 + slack)
    if not over.any():
        return None
    index = int(over.argmax())
    return (
        f"power gives {kind} {index} {spent_w[index]:.4g} W, above the {limits_w[index]:.4g} W "
        f"of {source}; it is evaluated as given."
    )


def _rank_doubt(rank_deficient_draws: int) -> str | None:
    if not rank_deficient_draws:
        return None
    return (
        f"{rank_deficient_draws} times, a subnetwork's channel was rank-deficient and the draw "
        "counted as its outage; look for users with the same channel, or for gains that differ "
        "by hundreds of dB."
    )
