"""Downlink rates.

A precoder is scaled by its mean energy, which comes from the same draws as the rate. So the
standard errors come from a jackknife over batches of draws, which finds those scales again.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._arrays import FloatArray
from ..._kernels import Combiners, Draws, Reception
from ..._schemes.link import is_zero_forcing
from .batches import BATCHES, Batches, Summary, TotalErrors, squared, summarise, with_sum
from .debias import debiased
from .matched import matched_gains
from .moments import LocalMoments, Moments, rates_of, ratio
from .one_antenna import is_integrable, local_mmse_moments, rests_on_fades, unseen_energy
from .transmission import Outcome, Transmission
from .uplink import moment_batches, moments_of

Rule = Callable[[FloatArray], FloatArray]
"""From the APs' shares of each precoder's energy to the users' watts."""

# A local MMSE gain falls short of 1 by about the chance of the fades that hold its mean energy.
_ENOUGH_FADES = 40
# Precoders that meet fewer such fades matter if they have this share of the power.
_HARMLESS_SHARE = 0.01
_PAIRED_DRAWS = 32
# An energy that scatters by more than this multiple of its mean has a heavy tail. The widening for
# each unit of its mean's relative error beyond that is calibrated on the coverage over seeds.
_LIGHT_SCATTER = 2.5
_TAIL_WIDENING = 4
# A run that has met such a draw has a large error already.
_MOST_WIDENING = 1.7


def rate_centralised(sent: Transmission, power: FloatArray | Rule) -> Outcome:
    """The rates at these watts `[users]`, or at those of a rule."""
    combiners, link, num_users = sent.combiners(), sent.link, len(sent.serving)
    unit_norm = is_zero_forcing(link)

    def settle(energies: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For each replicate: the watts, the scale of each ‖v‖², and the APs' shares."""
        totals = energies.sum(axis=2)
        scales = np.ones_like(totals) if unit_norm else ratio(1.0, totals)
        shares = energies * scales[:, :, None]
        watts = power(shares) if callable(power) else np.broadcast_to(power, totals.shape)
        return watts, scales, shares[0]

    def hardening(part: Transmission, batches: Batches) -> Outcome:
        watts, scales, shares = settle(batches.replicates(batches.each("energies")))
        rates = _hardening_rates(part, batches, (watts * scales)[None])
        outcome = _widened_for_tails(part, batches, _outcome(batches, rates, watts, shares))
        interference = batches.overall("coupling") + np.diag(batches.average(batches.spreads))
        signal = squared(batches.mean) * scales[0]
        model = Moments(signal, interference * scales[0], np.ones(num_users), link, shares)
        return outcome._replace(moments=model, model=model)

    def genie(part: Transmission, batches: Batches) -> Outcome:
        watts, scales, _ = settle(batches.replicates(batches.each("energies")))
        weights = np.sqrt(scales[0])[:, None] * sent.serving
        changes = ratio(watts * scales, watts[0] * scales[0])[None]
        return _widened_for_tails(part, batches, _genie(part, combiners, watts, weights, changes))

    if not link.is_genie:
        # Moments can be scaled afterwards, so one pass is enough.
        return debiased(sent, _gain_moments(sent, combiners, np.ones(num_users), None), hardening)
    if unit_norm and not callable(power):
        return _genie(sent, combiners, power[None], None, np.ones((1, 1, num_users)))
    return debiased(sent, _energies(sent, combiners), genie)


def _widened_for_tails(sent: Transmission, batches: Batches, outcome: Outcome) -> Outcome:
    """Where a precoder's mean energy rests on rare draws, most runs meet too few of them.

    They then find too little energy, and too small an error, so the jackknife alone covers 80%.
    """
    if not sent.errors or len(batches.summaries) < 2:
        return outcome
    energies = np.sum(batches.each("energies"), axis=2)
    relative = ratio(energies.std(axis=0, ddof=1), energies.mean(axis=0)) / len(energies) ** 0.5
    excess = relative - _LIGHT_SCATTER / batches.draws**0.5
    factors = np.clip(1 + _TAIL_WIDENING * excess, 1, _MOST_WIDENING)
    most, totals = float(factors.max()), outcome.totals
    return outcome._replace(
        errors=outcome.errors * np.append(factors, most),
        totals=totals._replace(
            radiated_variance=totals.radiated_variance * most**2,
            covariance=totals.covariance * most**2,
        ),
    )


def rate_local(sent: Transmission, link_watts: FloatArray) -> Outcome:
    """The rates when each AP spends these watts `[users, APs]`."""
    watts, ap_watts = link_watts.sum(axis=1), link_watts.sum(axis=0)
    if sent.is_exact and (matched := matched_gains(sent)):
        return Outcome(matched.rates(link_watts), np.zeros(len(watts) + 1), watts, ap_watts, 0)
    integrated = None
    if is_integrable(sent) and (sent.debias or sent.errors):
        integrated = local_mmse_moments(sent)
    moments = sent.exact_moments() if sent.is_exact else integrated if sent.debias else None
    if moments is not None and not sent.link.is_genie:
        rates = moments.rates(link_watts)
        return Outcome(rates, np.zeros(len(rates) + 1), watts, ap_watts, 0, moments=moments)

    combiners, ones = sent.combiners(), np.ones((1, len(watts)))
    if sent.debias and sent.is_rayleigh and not sent.link.is_genie:
        # Each half has its own scales. Those of each AP's moments can be set after a single pass.
        by_ap = moment_batches(sent, combiners, BATCHES)
        return debiased(sent, by_ap, partial(_from_ap_moments, link_watts))
    same = ones[None]

    def scaled(part: Transmission, energies: FloatArray, changes: FloatArray = same) -> Outcome:
        weights = np.sqrt(ratio(link_watts, energies))
        if sent.link.is_genie:
            outcome = _genie(part, combiners, ones, weights, changes)
        else:
            batches = _gain_moments(part, combiners, ones[0], weights)
            rates = _hardening_rates(part, batches, changes)
            outcome = _outcome(batches, rates, ones, batches.overall("energies"))
        return outcome._replace(user_power_w=watts, ap_power_w=ap_watts, model=None)

    def sampled(part: Transmission, batches: Batches) -> Outcome:
        energies = batches.overall("energies")
        return scaled(part, energies, _rescaled(sent, link_watts, batches) if part.errors else same)

    def shifts_between(found: FloatArray, truer: FloatArray) -> FloatArray:
        few = sent._replace(span=range(min(sent.channel.draws, _PAIRED_DRAWS)), errors=False)
        return scaled(few, found).rates - scaled(few, truer).rates

    if sent.has_exact_moments:
        return scaled(sent, sent.statistics.energies)
    if integrated is None:
        outcome = debiased(sent, batches := _energies(sent, combiners), sampled)
        if not (sent.errors and rests_on_fades(sent.link) and sent.channel.is_generated):
            return outcome
        # Neither the jackknife nor the halves see the deep fades that the draws have missed.
        found = batches.overall("energies")
        shifts = shifts_between(found, found / (1 - unseen_energy(sent, batches.draws)))
        return outcome._replace(totals=TotalErrors(sum_rate_bias=float(shifts.sum())))
    exact = np.zeros(link_watts.shape)
    exact[sent.serving] = integrated.energies
    if sent.debias:
        return scaled(sent, exact)

    # Under Rayleigh fading, the exact energies show what those fades hold.
    batches = _energies(sent, combiners)
    outcome, found = sampled(sent, batches), batches.overall("energies")
    own_gains = integrated.means[np.arange(len(integrated.means)), sent.serving.nonzero()[0]].real
    rare = (1 - own_gains) * batches.draws < _ENOUGH_FADES
    if link_watts[sent.serving] @ rare <= _HARMLESS_SHARE * watts.sum():
        return outcome
    if sent.link.is_genie:
        shifts = shifts_between(found, exact)
    else:
        shifts = outcome.rates - integrated.rates(link_watts)
    return outcome._replace(totals=TotalErrors(sum_rate_bias=float(shifts.sum())))


def _from_ap_moments(link_watts: FloatArray, sent: Transmission, batches: Batches) -> Outcome:
    moments = moments_of(sent, batches)
    rates = [moments.rates(link_watts)]
    if sent.errors:
        fields = batches.means(), batches.spreads, batches.each("energies")
        for means, spreads, energies in zip(
            *(batches.replicates(each)[1:] for each in fields), strict=True
        ):
            variances = np.maximum(spreads - squared(means - moments.means), 0)
            replicate = LocalMoments(sent.serving, means, variances, energies, sent.link)
            rates.append(replicate.rates(link_watts))
    errors, _ = batches.jackknife(np.array(rates))
    watts = link_watts.sum(axis=1), link_watts.sum(axis=0)
    return Outcome(rates[0], errors, *watts, batches.draws, moments=moments)


def _rescaled(sent: Transmission, link_watts: FloatArray, batches: Batches) -> FloatArray:
    """The `changes` of a local scheme, whose replicates scale each AP's precoder anew.

    The kernel sums over the APs, so these are means over them. In the signal an AP counts as much
    as it is heard. In what leaks it counts by its watts, and by how much it disturbs the users
    whom its antennas cannot spare; the root of that is calibrated on the scatter between seeds.
    """
    gains = sent.statistics.channels.gains
    unspared = np.minimum(gains, np.sort(gains, axis=0)[-min(sent.link.antennas, len(gains))])
    felt = 1 / (unspared @ link_watts.sum(axis=0) + 1) @ unspared
    weights = np.sqrt([link_watts * sent.statistics.energies, link_watts**2 * felt])
    energies = batches.replicates(batches.each("energies"))
    sums = np.einsum("ckl,rkl->crk", weights, ratio(energies, energies[0]))
    return ratio(sums[:, :1], sums)


def _energies(sent: Transmission, combiners: Combiners) -> Batches:
    """A first pass, for the mean of ‖v_lk‖² alone."""
    nothing = np.empty(0)
    return sent.over_draws(
        lambda draws: Summary(nothing, nothing, {"energies": combiners.energies(draws)}), BATCHES
    )


def _gain_moments(
    sent: Transmission, combiners: Combiners, watts: FloatArray, weights: FloatArray | None
) -> Batches:
    def job(draws: Draws) -> Summary:
        got = combiners.receive(draws, "downlink", watts, weights)  # type: ignore[arg-type]
        return summarise(got.gain, **_means(got))

    return sent.over_draws(job, BATCHES)


def _means(got: Reception) -> dict[str, Any]:
    deficient = got.rank_deficient / got.gain.shape[1]
    return {"coupling": got.coupling, "energies": got.energies, "deficient": deficient}


def _hardening_rates(sent: Transmission, batches: Batches, changes: FloatArray) -> FloatArray:
    """The rates of each replicate.

    `changes` are `[1 or 2, replicates, users]`: the factors on each user's signal, and last those
    on all else that is received of what it is sent.
    """
    means = batches.replicates(batches.means())
    variances = batches.replicates(batches.spreads) - squared(means - means[0])
    disturbance = np.maximum(variances, 0) * changes[-1] + 1
    disturbance += np.einsum(
        "rki,ri->rk", batches.replicates(batches.each("coupling")), changes[-1]
    )
    return rates_of(squared(means) * changes[0] / disturbance, sent.link)


def _outcome(batches: Batches, rates: FloatArray, watts: FloatArray, shares: FloatArray) -> Outcome:
    """From the rates of all replicates, and their watts if those differ."""
    errors, totals = batches.jackknife(rates, watts.sum(axis=1) if len(watts) > 1 else None)
    counts = batches.draws, batches.count("deficient")
    return Outcome(rates[0], errors, np.array(watts[0]), watts[0] @ shares, *counts, totals=totals)


def _genie(
    sent: Transmission,
    combiners: Combiners,
    all_watts: FloatArray,
    weights: FloatArray | None,
    changes: FloatArray,
) -> Outcome:
    """The mean of log2(1 + SINR) at the first replicate's watts, with `changes` as above."""
    watts, replicated = np.array(all_watts[0]), changes.shape[1] > 1

    def job(draws: Draws) -> Summary:
        got = combiners.receive(draws, "downlink", watts, weights)  # type: ignore[arg-type]
        powers = squared(got.gain)
        sinrs = watts[:, None] * powers / got.disturbance
        return summarise(
            with_sum(rates_of(sinrs, sent.link)),
            sent.channel.group,
            signal=powers.mean(axis=1),
            slopes=(sinrs / (1 + sinrs)).mean(axis=1),
            **_means(got),
        )

    batches = sent.over_draws(job, BATCHES if replicated else 1)
    signal, slopes, coupling, shares = map(
        batches.overall, ("signal", "slopes", "coupling", "energies")
    )
    rates = batches.replicates(batches.means())[:, :-1]
    if replicated:
        # To first order, a rate moves by its slope times the relative change of the mean SINR.
        sinrs = changes[0] / ((changes[-1] * watts) @ coupling.T + 1)
        steps = np.log2(ratio(sinrs, sinrs[0]), where=sinrs > 0, out=np.zeros(sinrs.shape))
        rates = rates + steps * slopes * sent.link.data_share
    outcome = _outcome(batches, rates, all_watts, shares)
    if not replicated:
        outcome = outcome._replace(errors=batches.mean_errors(sent.channel.group))
    return outcome._replace(model=Moments(signal, coupling, np.ones(len(watts)), sent.link, shares))
