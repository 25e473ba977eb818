"""Downlink rates.

A precoder is scaled by its mean energy, which comes from the same draws as the rate. So the
standard errors come from a jackknife over batches of draws, which finds those scales again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays import FloatArray
from ..._kernels import Combiners, Draws, Reception
from ..._schemes.link import has_exact_moments, is_zero_forcing
from .batches import BATCHES, Batches, Summary, squared, summarise, with_sum
from .moments import Moments, rates_of, ratio
from .transmission import Outcome, Transmission

Rule = Callable[[FloatArray], FloatArray]
"""From the APs' shares of each precoder's energy to the users' watts."""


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

    if not link.is_genie:
        # Moments can be scaled afterwards, so one pass is enough.
        batches = _gain_moments(sent, combiners, np.ones(num_users), None)
        watts, scales, shares = settle(batches.replicates(batches.each("energies")))
        rates = _hardening_rates(sent, batches, watts * scales)
        interference = batches.overall("coupling") + np.diag(batches.average(batches.spreads))
        signal = squared(batches.mean) * scales[0]
        model = Moments(signal, interference * scales[0], np.ones(num_users), link, shares)
        outcome = _outcome(batches, rates, watts[0], watts[0] @ shares)
        return outcome._replace(moments=model, model=model)

    if unit_norm and not callable(power):
        watts, weights = power[None], None
        changes = np.ones((1, num_users))
    else:
        batches = _energies(sent, combiners)
        watts, scales, _ = settle(batches.replicates(batches.each("energies")))
        weights = np.sqrt(scales[0])[:, None] * sent.serving
        changes = ratio(watts * scales, watts[0] * scales[0])
    return _genie(sent, combiners, np.array(watts[0]), weights, changes)


def rate_local(sent: Transmission, link_watts: FloatArray) -> Outcome:
    """The rates when each AP spends these watts `[users, APs]`."""
    watts, ap_watts = link_watts.sum(axis=1), link_watts.sum(axis=0)
    if sent.is_exact:
        moments = sent.exact_moments()
        rates = moments.rates(link_watts)
        return Outcome(rates, np.zeros(len(rates) + 1), watts, ap_watts, 0, moments=moments)

    combiners, ones = sent.combiners(), np.ones(len(watts))
    estimated = sent.statistics.energies
    energies, changes = estimated, ones[None]
    if not has_exact_moments(sent.link):
        batches = _energies(sent, combiners)
        energies = batches.overall("energies")
        # A replicate scales each AP's precoder anew. The kernel sums over the APs, so that is taken
        # as one change of the user's power, in which an AP counts as much as it is heard.
        heard = ratio(np.sqrt(link_watts * estimated), energies)
        by_user = [np.einsum("kl,kl->k", heard, each) for each in batches.each("energies")]
        sums = batches.replicates(by_user)
        changes = ratio(sums[0], sums)
    weights = np.sqrt(ratio(link_watts, energies))
    if sent.link.is_genie:
        outcome = _genie(sent, combiners, ones, weights, changes)
        return outcome._replace(user_power_w=watts, ap_power_w=ap_watts, model=None)
    batches = _gain_moments(sent, combiners, ones, weights)
    return _outcome(batches, _hardening_rates(sent, batches, changes), watts, ap_watts)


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


def _hardening_rates(sent: Transmission, batches: Batches, scales: FloatArray) -> FloatArray:
    """The rates of each replicate, where each |g|² is multiplied by its sender's scale."""
    signal = squared(batches.replicates(batches.means())) * scales
    disturbance = batches.replicates(batches.spreads) * scales + 1
    disturbance += np.einsum("rki,ri->rk", batches.replicates(batches.each("coupling")), scales)
    return rates_of(signal / disturbance, sent.link)


def _outcome(
    batches: Batches, rates: FloatArray, watts: FloatArray, ap_watts: FloatArray
) -> Outcome:
    """From the rates of all replicates."""
    errors, deficient = batches.jackknife_errors(rates), batches.count("deficient")
    return Outcome(rates[0], errors, np.array(watts), ap_watts, batches.draws, deficient)


def _genie(
    sent: Transmission,
    combiners: Combiners,
    watts: FloatArray,
    weights: FloatArray | None,
    changes: FloatArray,
) -> Outcome:
    """The mean of log2(1 + SINR). `changes` are each replicate's factors on the users' powers."""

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

    batches = sent.over_draws(job, BATCHES if len(changes) > 1 else 1)
    signal, slopes, coupling, shares = map(
        batches.overall, ("signal", "slopes", "coupling", "energies")
    )
    rates = batches.replicates(batches.means())[:, :-1]
    if len(changes) > 1:
        # To first order, a rate moves by its slope times the relative change of the mean SINR.
        sinrs = changes / ((changes * watts) @ coupling.T + 1)
        rates = rates + (ratio(sinrs, sinrs[0]) - 1) * slopes * (sent.link.data_share / np.log(2))
    outcome = _outcome(batches, rates, watts, watts @ shares)
    if len(changes) == 1:
        outcome = outcome._replace(errors=batches.mean_errors(sent.channel.group))
    return outcome._replace(model=Moments(signal, coupling, np.ones(len(watts)), sent.link, shares))
