"""The one route from networks, plans and a scheme to rates. Only here are there two engines."""

import copy
import dataclasses

import numpy as np

from .._arrays import FloatArray, IntArray
from .._kernels import Families, load_kernels
from .._model import Network
from .._model.association import Clusters, Plans, clusters_at, plans_of
from .._model.blocks import NetworkBlock
from .._schemes.link import Link
from .consumption import Consumption
from .paper.channel import Channel
from .paper.zero_forcing import rate_families
from .power.problem import PowerProblem
from .result import Scored
from .scheme import Scheme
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
    """

    def __init__(
        self,
        block: NetworkBlock,
        layouts: IntArray,
        settings: Settings,
        supplied: Supplied = NOTHING_SUPPLIED,
        room: FloatArray | None = None,
    ) -> None:
        self.settings, self.kernels = settings, load_kernels(settings.backend)
        self._engines = _Engines(block, layouts, settings, supplied, room)
        self._places, self._training = np.arange(len(layouts)), False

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
        rule, link, system = scheme.power, scheme.link, scheme.system
        fills = rule.fills_an_ap and watts is None
        power: Formula | FloatArray | None = rule.formula if watts is None else watts
        if power is None:
            power = self._trained_watts(plans, scheme)
        if _takes_paper_engine(link, rule.formula if watts is None else None):
            assert isinstance(plans, Families)
            given = None if isinstance(power, Formula) else power
            return rate_families(self._paper(), plans, system, given, ap_power=wanted.ap_power)
        return self._standard().rate(plans, link, system, power, wanted, fills_an_ap=fills)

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
        """The choice of powers on its only layout."""
        (place,) = self._places.tolist()
        on_paper_link = _takes_paper_engine(scheme.link, None)
        return PowerProblem(
            self._engines.block.borrowed(place % len(self._engines.block.gains_db)),
            clusters,
            scheme,
            self.consumption(plans_of([clusters]), scheme),
            self._engines.paper.chosen(self._places) if on_paper_link else None,
            self._engines.standard.chosen(self._places),
        )

    def _trained_watts(self, plans: Plans, scheme: Scheme) -> FloatArray:
        rows = plans.ap_labels.shape[1] if isinstance(plans, Families) else 1

        def choose(place: int, row: int) -> FloatArray:
            one = self.chosen(slice(place, place + 1))
            return scheme.power.choose(one.problem(clusters_at(plans, place, row), scheme))

        return np.array(
            [[choose(place, row) for row in range(rows)] for place in range(len(self._places))]
        )

    def _paper(self) -> Channel:
        channel = self._engines.paper.chosen(self._places)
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
    on_paper = _takes_paper_engine(scheme.link, scheme.power.formula)
    return _PAPER_BYTES_PER_LINK if on_paper else bytes_per_link(scheme.link)


def _takes_paper_engine(link: Link, formula: Formula | None) -> bool:
    """It takes equal or given watts. Other formulas need the APs' shares of each precoder."""
    return link.is_paper and formula in (None, EQUAL)
