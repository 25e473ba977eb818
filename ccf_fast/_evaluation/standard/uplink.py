"""Uplink rates."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import FloatArray
from ..._kernels import Combiners, Draws
from ..._kernels.standard_interface import View
from ..._schemes.link import traits_of
from .batches import (
    BATCHES,
    Batches,
    Summary,
    TotalErrors,
    Values,
    batch_edges,
    squared,
    summarise,
    with_sum,
)
from .debias import debiased, over_halves
from .moments import LocalMoments, Moments, fuse, fusion_weights, rates_of, ratio, sum_by_user
from .one_antenna import is_integrable, local_mmse_moments
from .transmission import Outcome, Transmission


def rate_uplink(sent: Transmission, watts: FloatArray) -> Outcome:
    """The rates when the users send these watts, for which the combiners are formed too."""
    link = sent.link
    if not link.is_local or (link.is_genie and link.fusion == "sum"):
        return _per_draw(sent, sent.combiners(watts), watts, None)
    exact = None
    if sent.has_exact_moments:
        exact = sent.exact_moments()
    elif sent.debias and is_integrable(sent):
        exact = local_mmse_moments(sent, watts)
    if exact is not None and not link.is_genie:
        return _from_moments(sent, watts, exact, None)
    combiners = sent.combiners(watts)
    if exact is not None:
        return _fused_per_draw(sent, combiners, watts, exact)

    def finish(part: Transmission, batches: Batches) -> Outcome:
        if link.is_genie:
            return _fused_per_draw(part, combiners, watts, moments_of(sent, batches))
        return _from_moments(part, watts, moments_of(sent, batches), batches)

    batches = moment_batches(sent, combiners, 1 if link.is_genie and not sent.debias else BATCHES)
    outcome = debiased(sent, batches, finish)
    if sent.debias or len(batches.summaries) == 1:
        return outcome
    # The weights fit the draws that they are scored on, and the jackknife does not find them again.
    middle = batch_edges(range(batches.draws), BATCHES)[len(batches.summaries) // 2]
    rates, _ = over_halves(sent, batches, finish, (range(middle), range(middle, batches.draws)))
    return outcome._replace(totals=TotalErrors(sum_rate_bias=float((rates - outcome.rates).sum())))


def _fused_per_draw(
    sent: Transmission, combiners: Combiners, watts: FloatArray, moments: LocalMoments
) -> Outcome:
    weights = np.zeros(sent.serving.shape, np.complex128)
    weights[sent.serving] = fusion_weights(moments, watts, sent.channel.kernels)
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


def sample_moments(sent: Transmission, combiners: Combiners) -> LocalMoments:
    """Those of a local scheme, over all draws."""
    return moments_of(sent, moment_batches(sent, combiners, 1))


def moment_batches(sent: Transmission, combiners: Combiners, count: int) -> Batches:
    """A local scheme's moments at each AP, in up to so many batches."""
    labels = None
    if sent.debias and sent.is_rayleigh and traits_of(sent.link).form == "regularised":
        # Turning the phase of another pilot's channels turns their gains and leaves the combiner,
        # so those gains have the mean 0. The fusion would fit itself to their samples' means.
        pilots = sent.statistics.pilots
        labels = np.arange(len(sent.serving)) if pilots is None else pilots.labels

    def job(draws: Draws, cuts: Sequence[int]) -> list[Summary]:
        parts = combiners.ap_moments(draws, cuts, labels)
        return [Summary(part.means, part.variances, {"energies": part.energies}) for part in parts]

    return sent.over_parts(job, count)


def moments_of(sent: Transmission, batches: Batches) -> LocalMoments:
    """From all of `moment_batches`."""
    variances, energies = batches.average(batches.spreads), batches.overall("energies")
    return LocalMoments(sent.serving, batches.mean, variances, energies, sent.link)


def _from_moments(
    sent: Transmission, watts: FloatArray, moments: LocalMoments, batches: Batches | None
) -> Outcome:
    """The use-and-then-forget bound. Without `batches`, the moments are exact."""
    weights = fusion_weights(moments, watts, sent.channel.kernels)
    model = fuse(moments, weights)
    errors = np.full(len(watts) + 1, 0.0 if batches is None else np.nan)
    if batches is not None and sent.errors:
        errors, _ = batches.jackknife(_replicate_rates(moments, batches, weights, watts))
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
