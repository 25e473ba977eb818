"""`evaluate`: the rates and energy efficiency of one partition or association."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._arrays import FloatArray
from .._checks import check_layout
from .._errors import InputError, warn
from .._model import Association, Link, Network, Partition, System
from .._model.association import (
    Clusters,
    plans_of,
    require_clusters,
    serving_matrix,
    subnetworks_of,
)
from .._model.partition import (
    forgotten_rule_warning,
    forgotten_warning,
    idle_aps_warning,
    purpose_of,
    require_network,
)
from .fading import DEFAULT_DRAWS, check_draws, check_fading
from .power.arguments import check_scheme, scheme_warnings
from .power.limits import power_warning, target_warning
from .rater import Rater
from .result import FOR_AN_EVALUATION, Evaluation, rank_warning
from .scheme import unread_warnings
from .settings import Supplied, check_settings
from .standard import arguments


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
    debias: bool = False,
    fading: ArrayLike | None = None,
    pilot_noise: ArrayLike | None = None,
    correlation: ArrayLike | None = None,
    rician_factor: ArrayLike | str | None = None,
    power: str | Callable[[Any], ArrayLike] | ArrayLike | None = None,
    rate_floor: float = 0.9,
    target_rate: ArrayLike | None = None,
    target_rate_mbps: ArrayLike | None = None,
    ap_power: bool = False,
    moments: bool = False,
    precision: str = "single",
    backend: str | None = None,
    workers: int | None = None,
) -> Evaluation:
    r"""Each user's mean rate under fading, and the network's energy efficiency.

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
        debias: Remove the bias of few draws from rates that rest on moments, or on precoders that
            are scaled by their mean energy. Each half of the draws is rated too, and the result is
            extrapolated. Local MMSE with one antenna then has exact moments, and its achievable
            rates take no draws. `moments` and `ap_power_w` are left as sampled. Without it, a
            bias that is large beside the standard error is warned of.
        fading: Your own complex `[draws, users, APs]`, or `[draws, users, APs, N]`: the channels
            over √β, with any correlation in them. It is evaluated in float64.
        pilot_noise: Your own complex `[draws, pilots, APs, N]`, of variance 1.
        correlation: Your own `[users, APs, N, N]`: each channel's covariance over its gain β. It
            takes the place of the link's angular spread.
        rician_factor: In the place of the link's: a number, "distance", or your own `[users, APs]`.
        power: "equal" (on the paper's link P L_m / K_m each), "fractional", "max-min", "sum-rate",
            "efficient", "backoff" or "least"; watts `[users]`, or for a local precoder's downlink
            `[users, APs]`; or a function that is given a `PowerProblem` and returns such watts.
            Left out, it is "equal".
        rate_floor: The share of its equal-power rate that each user keeps under "efficient".
        target_rate, target_rate_mbps: What each user must get under "least" or "efficient", in
            bit/s/Hz or Mbit/s: one number, or `[users]`.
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
    texts = [forgotten_warning(partition, link, system), forgotten_rule_warning(partition, power)]
    power = "equal" if power is None else power
    by_rule = isinstance(power, str) or callable(power)
    targets = target_rate, target_rate_mbps
    link = arguments.with_rician_factor(link, rician_factor)
    scheme = check_scheme(link, system, power if by_rule else "equal", rate_floor, *targets)
    network, link, system = require_network(network), scheme.link, scheme.system
    clusters = require_clusters("partition", partition, network, link)
    supplied = _check_supplied(network, link, fading, pilot_noise, correlation, rician_factor)
    watts = None if by_rule else check_given_watts(power, clusters, link)[None, None]
    if moments:
        arguments.require_moments(link)
    settings = check_settings(
        draws=_count_draws(draws, supplied),
        seed=seed,
        sampling=sampling,
        debias=debias,
        precision=precision,
        backend=backend,
        workers=workers,
    )
    if supplied.fading is not None and sampling != "independent":
        raise InputError(
            "sampling chooses how the generator draws, and fading is your own; leave one out."
        )
    planned_for_target = purpose_of(partition).target_rate is not None
    texts += scheme_warnings(scheme, network.num_users, planned_for_target)
    texts += unread_warnings([] if correlation is None else ["correlation"], [scheme])

    rater = Rater.of(network, check_layout(layout), settings, supplied)
    wanted = FOR_AN_EVALUATION._replace(ap_power=bool(ap_power), moments=bool(moments))
    scored = rater.score(plans_of([clusters]), scheme, wanted, watts)
    result = scored.evaluation(ap_power=bool(ap_power))

    texts += [rank_warning(result.rank_deficient_draws), scored.bias_warning()]
    texts += [*rater.warning_texts.values(), target_warning(scored.rated.target_met)]
    if isinstance(clusters, Partition) and 0 in scored.rated.families.users[0, 0].tolist():
        texts.append(idle_aps_warning("partition", clusters))
    if watts is not None:
        spent_w = scored.rated.means.ap_power_w
        by_ap_w = None if spent_w is None else spent_w[0, 0]
        texts.append(power_warning(result.user_power_w, by_ap_w, clusters, link, system))
    for text in filter(None, texts):
        warn(text)
    return result


def _check_supplied(
    network: Network,
    link: Link,
    fading: ArrayLike | None,
    pilot_noise: ArrayLike | None,
    correlation: ArrayLike | None,
    rician_factor: ArrayLike | str | None,
) -> Supplied:
    if fading is not None and link.is_rician:
        raise InputError(
            "rician_factor chooses how the generator draws, and fading is your own; leave one out."
        )
    num_users, num_aps = shape = network.gains_db.shape
    return Supplied(
        None if fading is None else check_fading(fading, num_users, num_aps, link.antennas),
        None if pilot_noise is None else arguments.check_pilot_noise(pilot_noise, link, num_aps),
        None if correlation is None else arguments.check_correlation(correlation, shape, link),
        arguments.check_rician_factors(rician_factor, link, shape),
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


def check_given_watts(power: Any, clusters: Clusters, link: Link) -> FloatArray:
    """`[users]`, or `[users, APs]` on a local downlink."""
    if link.is_local and not link.is_uplink:
        return arguments.check_link_watts(power, serving_matrix(clusters))
    return arguments.check_watts(power, len(subnetworks_of(clusters).user_labels))
