"""What a power rule is given."""

from functools import cached_property

from ..._arrays import FloatArray
from ..._model import Network
from ..._model.association import Clusters
from ..consumption import Consumption
from ..paper.channel import Channel
from ..scheme import Scheme
from ..scores import Wanted
from ..standard.downlink import rate_centralised
from ..standard.engine import StandardEngine, formula_watts, needs_shares
from ..standard.powers import EQUAL, Formula
from ..standard.transmission import Transmission

_MIN_TRAINING_DRAWS = 256


class PowerProblem:
    """The choice of powers for one plan of one network, on draws that no score uses."""

    def __init__(
        self,
        network: Network,
        clusters: Clusters,
        scheme: Scheme,
        consumption: Consumption,
        paper: Channel | None,
        standard: StandardEngine,
    ) -> None:
        self.network, self.clusters = network, clusters
        self.link, self.system = scheme.link, scheme.system
        self.rate_floor, self.target_rate = scheme.rate_floor, scheme.target_rate
        self._consumption, self._paper, self._standard = consumption, paper, standard

    @cached_property
    def equal_w(self) -> FloatArray:
        """The watts of `power="equal"`."""
        return self._formula_w(EQUAL)

    @cached_property
    def _training(self) -> Transmission:
        draws = max(self._standard.settings.draws, _MIN_TRAINING_DRAWS)
        engine = self._standard.for_training(draws)
        return engine.transmission(0, self.clusters, self.link, self.system, Wanted())

    def _formula_w(self, formula: Formula) -> FloatArray:
        sent, clusters = self._training, self.clusters
        if not needs_shares(formula, self.link, clusters):
            return formula_watts(formula, sent, clusters)
        return rate_centralised(
            sent, lambda shares: formula_watts(formula, sent, clusters, shares)
        ).user_power_w
