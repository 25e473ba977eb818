"""`evaluate`: the rates and energy efficiency of one partition or association."""

import dataclasses
import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray
from .._checks import check_layout, check_number
from .._errors import CcfWarning, InputError
from .._kernels import Families, load_kernels
from .._model import Association, Link, Network, Partition
from .._model.association import Clusters, require_clusters, serving_matrix, subnetworks_of
from .._model.partition import forgotten_warning, idle_aps_warning, require_network
from .._schemes.link import check_link
from .._schemes.system import System, check_system
from .fading import DEFAULT_DRAWS, check_draws, check_fading
from .paper.channel import Channel, check_settings
from .paper.zero_forcing import rate_families
from .result import Evaluation, evaluation_of, rank_warning
from .scores import score
from .standard import arguments
from .standard.channel import LinkChannel, Supplied
from .standard.rating import as_rated, radiated_w, transmit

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
    sampling: str = "independent",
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
    r"""Each user's rate under Rayleigh fading, and the network's energy efficiency.

    On the paper's link, each subnetwork precodes with the columns w of its channel's
    pseudo-inverse, scaled to norm 1. With j running over the users of all other subnetworks, user
    k has the rate

    .. math:: R_k = \mathbb{E} \log_2 \left(1 + \frac{P_k |g_k w_k|^2}
        {N_0 + \sum_j P_j |g_k w_j|^2} \right).

    A subnetwork with fewer APs than users is in outage: its rates are 0, and it radiates nothing.
    `Link` describes the other schemes.

    Args:
        network, partition: What to evaluate. An `Association` needs a precoder other than "zf".
        link: Antennas, pilots, precoder, direction and bound. Left out, they are the paper's.
        system: The powers and the noise. Left out, they are the paper's.
        draws: How many fading draws to average: 256, or all of `fading`.
        seed, layout: They fix the fading, as in `draw_fading`.
        sampling: "stratified" spreads each link's power evenly over every batch of 16 draws. It has
            no bias, and needs about a third of the draws for the same error in a user's rate.
            Give a multiple of 16 draws; with any other number the standard errors are too large.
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

    Returns:
        An `Evaluation`, with rates in bit/s/Hz and the energy efficiency in bit/s/Hz/W.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(100, 200, seed=1)
        >>> ccf.evaluate(network, ccf.partition(network, 3)).rates.shape
        (100,)
        >>> link = ccf.Link(precoder="l-mr", pilots=10)
        >>> ccf.evaluate(network, ccf.associate(network, link=link), link=link).draws
        0
    """
    forgotten = isinstance(partition, Partition) and forgotten_warning(partition, link, system)
    network, link, system = require_network(network), check_link(link), check_system(system)
    clusters = require_clusters("partition", partition, network, link)
    supplied = _check_supplied(network, link, fading, pilot_noise, correlation)
    rate_floor = check_number("rate_floor", rate_floor, 0, 1)
    chosen_power = _check_power(power, clusters, link)
    if moments:
        arguments.require_moments(link)
    count, layout = _count_draws(draws, supplied), check_layout(layout)
    settings = check_settings(count, seed, sampling, precision, backend, workers)
    if supplied.fading is not None and sampling != "independent":
        raise InputError(
            "sampling chooses how the generator draws, and fading is your own; leave one out."
        )

    spent_w = found_moments = None
    if arguments.takes_paper_route(link, chosen_power):
        assert isinstance(clusters, Partition)
        own_fading = None if supplied.fading is None else supplied.fading[..., 0]
        channel = Channel(network, layout=layout, fading=own_fading, **settings)
        families = Families.of(clusters.user_labels[None], clusters.ap_labels[None, None])
        rule = system, chosen_power, rate_floor
        rated = rate_families(channel, families, *rule, ap_power=bool(ap_power))
    else:
        channels = LinkChannel(network, layout=layout, supplied=supplied, **settings)
        got = transmit(channels, clusters, link, system, chosen_power, errors=True, moments=moments)
        spent_w, found_moments = got.ap_power_w, got.moments
        sent_w = radiated_w(clusters, link, system, chosen_power, got.user_power_w)
        rated = as_rated(got, clusters, sent_w, bool(ap_power))
    kernels = load_kernels(settings["backend"])
    result = evaluation_of(
        rated, score(rated, system, link, kernels), 0, link, system, kernels.name
    )

    warning_texts = [forgotten or None, rank_warning(result.rank_deficient_draws)]
    if isinstance(clusters, Partition) and 0 in rated.families.users[0, 0].tolist():
        warning_texts.append(idle_aps_warning("partition", clusters))
    if not isinstance(power, str):
        warning_texts.append(_power_warning(result.user_power_w, spent_w, clusters, link, system))
    for warning in filter(None, warning_texts):
        warnings.warn(warning, CcfWarning, stacklevel=2)
    return dataclasses.replace(result, moments=found_moments) if moments else result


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
    return count or DEFAULT_DRAWS


def _check_power(power: str | ArrayLike, clusters: Clusters, link: Link) -> str | FloatArray:
    if isinstance(power, str):
        return arguments.check_power_rule(power, link)
    if link.is_local and not link.is_uplink:
        return arguments.check_link_watts(power, serving_matrix(clusters))
    return arguments.check_watts(power, len(subnetworks_of(clusters).user_labels))


def _power_warning(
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
