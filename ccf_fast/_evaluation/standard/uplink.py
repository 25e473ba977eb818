"""Uplink rates."""

import numpy as np

from ..._arrays import FloatArray
from ..._kernels import Combiners, Draws
from ..._kernels.standard_interface import View
from ..._schemes.link import has_exact_moments
from .batches import BATCHES, Batches, Summary, Values, squared, summarise, with_sum
from .moments import LocalMoments, Moments, fuse, fusion_weights, rates_of, ratio, sum_by_user
from .transmission import Outcome, Transmission


def rate_uplink(sent: Transmission, watts: FloatArray) -> Outcome:
    """The rates when the users send these watts, for which the combiners are formed too."""
    if sent.is_exact:
        return _from_moments(sent, watts, sent.exact_moments(), None)
    combiners = sent.combiners(watts)
    if not sent.link.is_local:
        return _per_draw(sent, combiners, watts, None)
    if not sent.link.is_genie:
        return _from_moments(sent, watts, *sample_moments(sent, combiners, BATCHES))
    if sent.link.fusion == "sum":
        return _per_draw(sent, combiners, watts, None)
    exact = has_exact_moments(sent.link)
    moments = sent.exact_moments() if exact else sample_moments(sent, combiners, 1)[0]
    weights = np.zeros(sent.serving.shape, np.complex128)
    weights[sent.serving] = fusion_weights(moments, watts)
    # A user's scale is free, and this one suits float32.
    energies = sum_by_user(moments.serving, squared(weights[sent.serving]) * moments.energies)
    return _per_draw(sent, combiners, watts, weights * ratio(1.0, np.sqrt(energies))[:, None])


def _per_draw(
    sent: Transmission, combiners: Combiners, watts: FloatArray, weights: Values | None
) -> Outcome:
    """The mean of log2(1 + SINR)."""
    view: View = "uplink" if sent.link.is_genie else "uplink-estimates"

    def job(draws: Draws) -> Summary:
        got = combiners.receive(draws, view, watts, weights)
        powers = squared(got.gain)
        rates = rates_of(ratio(watts[:, None] * powers, got.disturbance), sent.link)
        return summarise(
            with_sum(rates),
            sent.channel.group,
            signal=powers.mean(axis=1),
            coupling=got.coupling,
            disturbance=got.disturbance.mean(axis=1),
            energies=got.energies.sum(axis=1),
            deficient=got.rank_deficient / draws.size,
        )

    batches = sent.over_draws(job)
    signal, coupling, disturbance, energies = map(
        batches.overall, ("signal", "coupling", "disturbance", "energies")
    )
    # The estimates' errors count as noise here.
    noise = np.maximum(disturbance - watts @ coupling, energies)
    return Outcome(
        batches.mean[:-1],
        batches.mean_errors(sent.channel.group),
        watts,
        np.zeros(sent.serving.shape[1]),
        batches.draws,
        batches.count("deficient"),
        model=Moments(signal, coupling.T, noise, sent.link),
    )


def sample_moments(
    sent: Transmission, combiners: Combiners, count: int
) -> tuple[LocalMoments, Batches]:
    def job(draws: Draws) -> Summary:
        means, variances, energies = combiners.ap_moments(draws)
        return Summary(means, variances, {"energies": energies})

    batches = sent.over_draws(job, count)
    variances, energies = batches.average(batches.spreads), batches.overall("energies")
    return LocalMoments(sent.serving, batches.mean, variances, energies, sent.link), batches


def _from_moments(
    sent: Transmission, watts: FloatArray, moments: LocalMoments, batches: Batches | None
) -> Outcome:
    """The use-and-then-forget bound. Without `batches`, the moments are exact."""
    weights = fusion_weights(moments, watts)
    model = fuse(moments, weights)
    errors = np.zeros(len(watts) + 1)
    if batches is not None:
        errors = batches.jackknife_errors(_replicate_rates(moments, batches, weights, watts))
    silent, draws = np.zeros(sent.serving.shape[1]), 0 if batches is None else batches.draws
    return Outcome(model.rates(watts), errors, watts, silent, draws, moments=moments, model=model)


def _replicate_rates(
    moments: LocalMoments, batches: Batches, weights: Values, watts: FloatArray
) -> FloatArray:
    """The weights are held, since near their optimum a rate hardly depends on them."""
    conjugates, shares = weights.conj()[:, None], squared(weights)
    gains = [sum_by_user(moments.serving, conjugates * means) for means in batches.means()]
    rest = [
        sum_by_user(moments.serving, shares * (spread @ watts + energies))
        for spread, energies in zip(batches.spreads, batches.each("energies"), strict=True)
    ]
    received = squared(batches.replicates(gains)) * watts
    own = np.eye(len(watts), dtype=bool)
    disturbance = (received * ~own).sum(axis=2) + batches.replicates(rest)
    return rates_of(ratio(received[:, own], disturbance), moments.link)
