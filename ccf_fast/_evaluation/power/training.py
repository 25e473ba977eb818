"""One plan's rates on draws that no score uses, as models that the solvers take."""

import dataclasses
import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._kernels import BATCH_DRAWS
from ..._model import Partition
from ..._model.association import Clusters
from ..._schemes.link import has_exact_moments, has_exact_rates
from ..paper.channel import Channel
from ..scheme import Scheme
from ..scores import Wanted
from ..standard.batches import squared
from ..standard.downlink import rate_centralised, rate_local
from ..standard.engine import (
    StandardEngine,
    formula_watts,
    needs_shares,
    serving_of,
    subnetwork_watts,
)
from ..standard.matched import matched_gains
from ..standard.moments import LocalMoments, ratio
from ..standard.one_antenna import is_integrable, local_mmse_moments
from ..standard.powers import EQUAL, Formula
from ..standard.transmission import Outcome, Transmission
from ..standard.uplink import rate_uplink, sample_moments
from .fits import Fit, LinkFit, UserFit
from .limits import limited
from .link_model import LinkModel
from .rate_model import BoundModel, RateModel
from .sampling import Receiver, mean_energies, paper_model

_MIN_DRAWS = 256
# Whatever the score's draws are, so that a search's verdict on a target is that of `evaluate`.
_TARGET_DRAWS = 512
# The paper's link takes as many draws, within these bounds, as make its coupling that of 100 users.
_PAPER_DRAWS = 64, 1024
# One scale for all users needs about this many samples of a rate, however many users there are.
_BACKOFF_SAMPLES = 3200
# Targets are raised by this many standard errors, so that they hold on other draws too.
_MARGIN_STDERRS = 2.5

_Value = TypeVar("_Value")


class Training:
    """It computes nothing until it is asked, and nothing twice.

    Args:
        paper: The paper's engine, on its link.
        draws: Left out, they suit the scheme.
    """

    def __init__(
        self,
        clusters: Clusters,
        scheme: Scheme,
        paper: Channel | None,
        standard: StandardEngine,
        draws: int | None,
    ) -> None:
        self.clusters, self.scheme, self.link, self.system = (
            clusters,
            scheme,
            scheme.link,
            scheme.system,
        )
        self.paper, self._standard, self._given_draws = paper, standard, draws
        link, self._targeted = (
            self.link,
            scheme.target_rate is not None and scheme.reads("target_rate"),
        )
        self.by_link = link.is_local and not link.is_uplink
        """Whether watts are `[users, APs]`."""
        self.per_draw = (
            link.is_genie or (link.is_uplink and not link.is_local)
        ) and not self.by_link
        """Whether a model's rates are means over the draws, or else a bound on moments."""
        self.limited = limited(link, self.system, clusters)
        usual = _TARGET_DRAWS if self._targeted else max(standard.settings.draws, _MIN_DRAWS)
        self.draws = draws or usual
        # Not `cached_property`, whose one lock for all instances would make the workers take turns.
        self._known: dict[Hashable, Any] = {}

    @property
    def serving(self) -> BoolArray:
        """`[users, APs]`. No AP serves a user in outage."""
        return self._once("serving", lambda: serving_of(self.clusters, self.link))

    @property
    def equal_w(self) -> FloatArray:
        """The watts of `power="equal"`."""
        return self._once("equal", lambda: self.formula_w(EQUAL))

    @property
    def shares(self) -> FloatArray:
        """`[users, APs]`: how much of each user's power each AP radiates, if centralised."""
        if not self.per_draw:
            self.held_model()  # The same pass gives both.

        def find() -> FloatArray:
            energies = mean_energies(self._sent())
            return ratio(energies, energies.sum(axis=1, keepdims=True))

        return self._once("shares", find)

    @property
    def knows_shares(self) -> bool:
        """Whether asking for `shares` would cost nothing."""
        return "shares" in self._known

    def formula_w(self, formula: Formula) -> FloatArray:
        """The watts of a rule that needs no rates."""
        if needs_shares(formula, self.link, self.system, self.clusters):
            return formula_watts(formula, self._sent(), self.clusters, self.shares)
        if self.limited == "subnetwork":
            return subnetwork_watts(self.clusters, self.serving, self.system)
        return formula_watts(formula, self._sent(), self.clusters)

    def held_model(self) -> RateModel | LinkModel:
        """Exact at any watts, with the precoders held, or the combiners of equal power."""

        def make() -> RateModel | LinkModel:
            if self.paper is not None:
                return self._paper_model(128)
            if self.by_link:
                return LinkModel(matched_gains(self._sent()) or self._local_moments())
            if self.per_draw:
                return self._receiver().model(self.full_w())
            return self._outcome_model(self.full_w())[0]

        return self._once("held", make)

    def candidate_model(self) -> RateModel | LinkModel | BoundModel:
        """`held_model`, in the form that is quickest for many rows of watts."""
        if "candidates" not in self._known:
            model = self.held_model()
            one_draw = isinstance(model, RateModel) and model.signal.shape[1] == 1
            self._known["candidates"] = BoundModel(cast(RateModel, model)) if one_draw else model
        return cast("RateModel | LinkModel | BoundModel", self._known["candidates"])

    def _held_fit(self) -> Fit:
        """`held_model` with its limits."""
        return self._fit(self.held_model())

    def holds_everywhere(self, *, slopes: bool = False) -> bool:
        """Whether what `fit` gives is exact at any watts."""
        fixed_fusion = has_exact_rates(self.link) and self.link.fusion == "sum"
        on_moments = fixed_fusion if self.link.is_uplink else slopes or not self.per_draw
        return self.paper is not None or on_moments

    def fit(self, watts: FloatArray | None, *, margins: bool = False, slopes: bool = False) -> Fit:
        """A model that is exact at these watts, or at equal power. Uplink combiners follow them.

        With `slopes`, a downlink's model is exact at any watts, which takes a pass for each user.
        """
        if self.holds_everywhere(slopes=slopes) and (not margins or has_exact_rates(self.link)):
            return self._held_fit()
        watts = self.equal_w if watts is None else watts
        if self.by_link:
            return self._fit(self.held_model(), self._link_margins(watts))
        if not self.per_draw:
            model, outcome = self._outcome_model(watts, errors=margins)
            return self._fit(model, _margins(outcome) if margins else 0.0)
        if self.link.is_uplink:
            model = Receiver(self._sent(), watts).model_near(watts)
        elif slopes or self.paper is not None:
            model = cast(RateModel, self.held_model())
        else:
            model = self._receiver().model_near(watts)
        nats = np.log1p(watts[:, None] * model.signal / (watts @ model.coupling + model.noise))
        errors = nats.std(axis=1) / (math.sqrt(max(nats.shape[1] - 1, 1)) * model.nats_per_bit)
        return self._fit(model, _MARGIN_STDERRS * errors * margins)

    def max_min_fit(self, watts: FloatArray) -> Fit:
        """As `fit`, for the one rule under which every AP keeps its limit on the standard model.

        Equal rates at a full limit prove that optimum, so the roughest slopes serve.
        """
        if self.paper is not None:
            return self._fit(self._paper_model(256))  # The unluckiest estimate sets the result.
        if self.by_link:
            return self._held_fit()
        model, outcome = self._outcome_model(watts)
        if self.per_draw:
            sinrs = np.expm1(outcome.rates * model.nats_per_bit)[:, None]
            signal = ratio(sinrs * (watts @ model.coupling + model.noise), watts[:, None])
            model = model._replace(signal=signal)
        limits = self._limits("user" if self.link.is_uplink else "AP")
        return UserFit(model, limits, self.full_w())

    def backoff_samples(self) -> tuple[FloatArray, FloatArray, float]:
        """The signals, interference and noise of the paper's link at equal power."""
        channel, plan = self.paper, self.clusters
        assert channel is not None
        assert isinstance(plan, Partition)
        draws = self._given_draws or max(_BACKOFF_SAMPLES // channel.num_users, BATCH_DRAWS)
        run = channel.training_draws(draws)
        links = channel.links(plan.user_labels, plan.ap_labels, self.equal_w, run)
        return links.gain * self.equal_w[:, None], links.interference, channel.noise(self.system)

    def rough(self) -> "Training":
        """The same on fewer draws, to find where to look."""
        if self.paper is not None or self.by_link or has_exact_rates(self.link):
            return self
        return Training(self.clusters, self.scheme, None, self._standard, min(self.draws, 64))

    def _once(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        if key not in self._known:
            self._known[key] = make()
        value: _Value = self._known[key]
        return value

    def _sent(self, draws: int | None = None) -> Transmission:
        link = (
            dataclasses.replace(self.link, bound=None)
            if self.by_link and self.link.is_genie
            else self.link
        )
        engine = self._standard.for_training(draws or self.draws)
        return engine.transmission(0, self.clusters, link, self.system, Wanted())

    def _receiver(self) -> Receiver:
        return self._once("receiver", lambda: Receiver(self._sent(), self.full_w()))

    def full_w(self) -> FloatArray:
        """One limit for each user who is served."""
        system = self.system
        limit_w = system.uplink_power_w if self.link.is_uplink else system.ap_power_w
        return np.where(self.serving.any(axis=1), limit_w, 0.0)

    def _fit(self, model: RateModel | LinkModel, margins: FloatArray | float = 0.0) -> Fit:
        if isinstance(model, LinkModel):
            return LinkFit(model, self.system.ap_power_w, self.equal_w, margins)
        # A checkpoint in double precision is rechecked to 2e-7, which takes its release's steps.
        hurries = self.paper is None or self._standard.settings.precision == "single"
        return UserFit(model, self._limits(self.limited), self.equal_w, margins, hurries)

    def _limits(self, kind: str) -> FloatArray:
        if kind == "user":
            return np.eye(len(self.serving)) / self.system.uplink_power_w
        return self.shares.T / self.system.ap_power_w if kind == "AP" else self._pooled_limits()

    def _pooled_limits(self) -> FloatArray:
        plan = self.clusters
        assert isinstance(plan, Partition)
        members = np.arange(plan.num_subnetworks)[:, None] == plan.user_labels
        limits_w = plan.aps_per_subnetwork[:, None] * self.system.ap_power_w
        return ratio(1.0 * (members & self.serving.any(axis=1)), np.asarray(limits_w, float))

    def _paper_model(self, draws_of_100: int) -> RateModel:
        channel, plan = self.paper, self.clusters
        assert channel is not None
        assert isinstance(plan, Partition)
        fitting = (
            (_TARGET_DRAWS if self._targeted else draws_of_100) * 100**2 // channel.num_users**2
        )
        draws = (
            self._given_draws or int(np.clip(fitting, *_PAPER_DRAWS)) // BATCH_DRAWS * BATCH_DRAWS
        )
        noise = channel.noise(self.system)
        return self._once(
            ("paper", draws), lambda: paper_model(channel, plan, self.full_w(), noise, draws)
        )

    def _outcome_model(self, watts: FloatArray, errors: bool = False) -> tuple[RateModel, Outcome]:
        rate = rate_uplink if self.link.is_uplink else rate_centralised
        outcome = rate(self._sent()._replace(errors=errors), watts)
        assert outcome.model is not None
        model = RateModel.of(outcome.model)
        if not self.link.is_uplink:
            self._known.setdefault("shares", outcome.model.ap_shares)
            if not self.per_draw:
                self._known.setdefault("held", model)
        return model, outcome

    def _local_moments(self) -> LocalMoments:
        sent = self._sent()
        if has_exact_moments(self.link):
            return sent.exact_moments()
        if is_integrable(sent):
            return local_mmse_moments(sent)
        moments = sample_moments(sent, sent.combiners())
        if not sent.is_rayleigh:
            return moments
        # Gains between users on different pilots have the mean 0. A solver would fit their noise.
        pilots = sent.statistics.pilots
        labels = np.arange(len(sent.serving)) if pilots is None else pilots.labels
        related = labels[sent.serving.nonzero()[0], None] == labels
        variances = moments.variances + squared(moments.means) * ~related
        return dataclasses.replace(moments, means=moments.means * related, variances=variances)

    def _link_margins(self, watts: FloatArray) -> FloatArray | float:
        """So many powers fit themselves to the draws, which only other draws can show."""
        sent = self._sent(2 * self.draws)
        if has_exact_moments(self.link) or is_integrable(sent):
            return 0.0
        first = math.ceil(self.draws / BATCH_DRAWS) * BATCH_DRAWS
        other = rate_local(sent._replace(errors=True, span=range(first, first + self.draws)), watts)
        excess = np.maximum(self.held_model().rates(watts) - other.rates, 0)
        return excess + _margins(other)


def _margins(outcome: Outcome) -> FloatArray:
    """Errors of moments come from few batches, and miss the rarest draws, so they count more."""
    return 1.2 * _MARGIN_STDERRS * np.nan_to_num(outcome.errors[:-1])
