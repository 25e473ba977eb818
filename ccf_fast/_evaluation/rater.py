"""The one route from networks, plans and a scheme to rates. Only here are there two engines."""

import copy
import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from .._arrays import FloatArray, IntArray
from .._errors import warnings_kept_in
from .._kernels import Families, load_kernels
from .._model import Network
from .._model.association import Clusters, Plans, clusters_at, plans_of
from .._model.blocks import NetworkBlock
from .consumption import Consumption
from .paper.channel import Channel
from .paper.zero_forcing import rate_families
from .power.limits import AP_POWER_SLACK
from .power.own_rule import warn_above_limits, warning_kind
from .power.problem import PowerProblem
from .power.training import Training
from .result import Scored
from .scheme import Choice, Scheme
from .scores import Rated, Wanted, score
from .settings import NOTHING_SUPPLIED, Settings, Supplied
from .standard.engine import StandardEngine, bytes_per_link
from .standard.powers import EQUAL, Formula

_RATES_ALONE = Wanted()
# The gains and the amplitudes.
_PAPER_BYTES_PER_LINK = 16


class Rater:
    """A block of networks with their fading. It keeps what schemes and plans can share.

    Args:
        layouts: The number of each network's layout, which with the seed fixes its fading. One
            network stands as often as it is given numbers.
        room: An array of the gains' shape, which the paper's engine may use.
        warning_texts: Where it keeps the first warning of each kind, for its caller to give.
    """

    def __init__(
        self,
        block: NetworkBlock,
        layouts: IntArray,
        settings: Settings,
        supplied: Supplied = NOTHING_SUPPLIED,
        room: FloatArray | None = None,
        warning_texts: dict[Hashable, str] | None = None,
    ) -> None:
        self.warning_texts = {} if warning_texts is None else warning_texts
        self.settings, self.kernels = settings, load_kernels(settings.backend)
        self._engines = _Engines(block, layouts, settings, supplied, room)
        self._whole = self._places = np.arange(len(layouts))
        self._training = False

    @classmethod
    def of(
        cls,
        network: Network,
        layout: int,
        settings: Settings,
        supplied: Supplied = NOTHING_SUPPLIED,
    ) -> "Rater":
        """That of one network."""
        return cls(NetworkBlock.of([network]), np.array([layout]), settings, supplied)

    @property
    def layouts(self) -> IntArray:
        """The number of each of its layouts."""
        return self._engines.layouts[self._places]

    def chosen(self, places: IntArray | slice) -> "Rater":
        """Some of its layouts, in this order and with any repeats."""
        other = copy.copy(self)
        other._places = self._places[places]
        return other

    def training(self, draws: int | None = None) -> "Rater":
        """The same networks on draws that no score uses, for whatever is optimised."""
        other = copy.copy(self)
        other.settings = dataclasses.replace(self.settings, draws=draws or self.settings.draws)
        other._training = True
        return other

    def rate(
        self,
        plans: Plans,
        scheme: Scheme,
        wanted: Wanted = _RATES_ALONE,
        watts: FloatArray | None = None,
    ) -> Rated:
        """The plans of each layout. Given `watts` `[layouts, rows, ...]` replace the rule's."""
        rule = scheme.power
        if watts is not None or rule.formula is not None:
            rated = self._rate(plans, scheme, wanted, rule.formula if watts is None else watts)
            return _with_verdicts(rated, scheme, [])
        rows = plans.ap_labels.shape[1] if isinstance(plans, Families) else 1
        places = list(np.ndindex(len(self._places), rows))
        with warnings_kept_in(self.warning_texts):
            choices = [rule.choose(self._problem_at(plans, place, scheme)) for place in places]
            watts = np.array([choice.watts for choice in choices])
            watts = watts.reshape(-1, rows, *watts.shape[1:])
            rated = self._rate(plans, scheme, wanted, watts, fills_an_ap=rule.fills_an_ap)
            for place, choice in zip(places, choices, strict=True):
                if rule.own and choice.unchecked and self._looks_overloaded(rated, place, scheme):
                    warn_above_limits(
                        self._problem_at(plans, place, scheme), choice.watts, rule.own
                    )
        return _with_verdicts(rated, scheme, choices)

    def score(
        self,
        plans: Plans,
        scheme: Scheme,
        wanted: Wanted = _RATES_ALONE,
        watts: FloatArray | None = None,
    ) -> Scored:
        """`rate`, with the consumed power and the other measures."""
        rated, consumption = (
            self.rate(plans, scheme, wanted, watts),
            self.consumption(plans, scheme),
        )
        return Scored(
            rated, score(rated, consumption, self.kernels), consumption, self.kernels.name
        )

    def consumption(self, plans: Plans, scheme: Scheme) -> Consumption:
        """What these plans of its layouts consume."""
        return Consumption(plans, scheme.link, scheme.system, self.settings.seed, self.layouts)

    def problem(self, clusters: Clusters, scheme: Scheme) -> PowerProblem:
        """The choice of powers on its only layout. After `training`, it takes just those draws."""
        engines, (place,) = self._engines, self._places.tolist()
        paper = engines.paper.chosen(self._places) if scheme.link.is_paper else None
        draws = self.settings.draws if self._training else None
        return PowerProblem(
            engines.block.borrowed(place % len(engines.block.gains_db)),
            Training(clusters, scheme, paper, engines.standard.chosen(self._places), draws),
            self.consumption(plans_of([clusters]), scheme),
        )

    def _problem_at(self, plans: Plans, place: tuple[int, ...], scheme: Scheme) -> PowerProblem:
        one, engines = self.chosen(slice(place[0], place[0] + 1)), self._engines
        if scheme.power.own is not None:
            # A user's function may keep its problem, and the next block writes over these gains.
            network = engines.block.lasting(one._places.item() % len(engines.block.gains_db))
            one._engines = _Engines(
                NetworkBlock.of([network]), one.layouts, engines.settings, engines.supplied, None
            )
            one._places = np.arange(1)
        return one.problem(clusters_at(plans, place[0], place[1]), scheme)

    def _rate(
        self,
        plans: Plans,
        scheme: Scheme,
        wanted: Wanted,
        power: Formula | FloatArray | None,
        fills_an_ap: bool = False,
    ) -> Rated:
        assert power is not None
        link, system = scheme.link, scheme.system
        formula, watts = (power, None) if isinstance(power, Formula) else (None, power)
        if not _takes_paper_engine(scheme, formula):
            return self._standard().rate(
                plans, link, system, power, wanted, fills_an_ap=fills_an_ap
            )
        assert isinstance(plans, Families)
        ap_power = wanted.ap_power or system.power_limit is not None
        return rate_families(self._paper(), plans, system, watts, ap_power=ap_power)

    def _looks_overloaded(self, rated: Rated, place: tuple[int, ...], scheme: Scheme) -> bool:
        """Whether the scoring draws, however few, give cause for a first warning."""
        assert rated.means.ap_power_w is not None
        slack = max(AP_POWER_SLACK, 1 / math.sqrt(self.settings.draws))
        over = rated.means.ap_power_w[place].max() > scheme.system.ap_power_w * (1 + slack)
        return bool(over) and warning_kind(scheme.power.name) not in self.warning_texts

    def _paper(self) -> Channel:
        channel = self._engines.paper
        if self._places is not self._whole:
            channel = channel.chosen(self._places)
        return channel.for_training(self.settings.draws) if self._training else channel

    def _standard(self) -> StandardEngine:
        engine = self._engines.standard.chosen(self._places)
        return engine.for_training(self.settings.draws) if self._training else engine


@dataclasses.dataclass
class _Engines:
    """Each is set up when a scheme first needs it."""

    block: NetworkBlock
    layouts: IntArray
    settings: Settings
    supplied: Supplied
    room: FloatArray | None
    # Not `cached_property`, whose one lock for all instances would make the workers take turns.
    _paper: Channel | None = None
    _standard: StandardEngine | None = None

    @property
    def paper(self) -> Channel:
        if self._paper is None:
            fading = None if self.supplied.fading is None else self.supplied.fading[..., 0]
            gains_db = self.block.gains_db
            self._paper = Channel(gains_db, self.layouts, self.settings, fading, self.room)
        return self._paper

    @property
    def standard(self) -> StandardEngine:
        if self._standard is None:
            self._standard = StandardEngine(self.block, self.layouts, self.settings, self.supplied)
        return self._standard


def working_bytes_per_link(scheme: Scheme) -> int:
    """What a `Rater` keeps for each link of its block, from which a block's size follows."""
    on_paper = _takes_paper_engine(scheme, scheme.power.formula)
    return _PAPER_BYTES_PER_LINK if on_paper else bytes_per_link(scheme.link)


def _with_verdicts(rated: Rated, scheme: Scheme, choices: list[Choice]) -> Rated:
    """A rule that has planned for the targets says whether it meets them; else the rates do."""
    if scheme.target_rate is None:
        return rated
    if choices and choices[0].share is not None:
        met = np.array([choice.share for choice in choices]).reshape(rated.radiated_w.shape) >= 1
    else:
        met = np.all(rated.means.rates >= np.array(scheme.target_rate), axis=-1)
    return rated._replace(target_met=met)


def _takes_paper_engine(scheme: Scheme, formula: Formula | None) -> bool:
    """It takes given watts, or equal ones. Other formulas need the APs' shares of each precoder."""
    by_subnetwork = formula is EQUAL and scheme.system.power_limit is None
    return scheme.link.is_paper and (formula is None or by_subnetwork)
