"""One layout's channels on any link: their statistics, and running a kernel over their draws."""

import copy
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ..._arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ..._errors import InputError
from ..._kernels import BATCH_DRAWS, Combiners, Combining, Draws, load_kernels
from ..._kernels.standard_interface import ANTENNA_STRIDE
from ..._kernels.statistics_interface import WEAKEST_DB
from ..._model import Link, Network, System
from ..._model.network import geometry_of
from ..._schemes.link import traits_of
from ..._schemes.own import OwnFunction
from ..fading import MAX_DRAWS
from ..settings import NOTHING_SUPPLIED, Settings, Supplied
from ..threads import in_order
from .arguments import require_directions, require_own_factors
from .batches import Batches, Summary, halves_of
from .estimation import Covariances, Statistics, estimate, whole_matrices
from .own_precoder import OwnPrecoder
from .rician import estimate_without_phases, factors_by_distance, steering_vectors

# Of a gain over the noise, so that products of three stay in range.
_STRONGEST_SNR_DB = 250.0
# A run of draws covers about this many channel coefficients, which bounds the wait for Ctrl-C.
_COEFFICIENTS_PER_RUN = 2**22
_MAX_RUN_DRAWS = 1024
_REMEMBERED = 4

_Value = TypeVar("_Value")
PartsJob = Callable[[Draws, Sequence[int]], list[Summary]]
"""Summarises each part of a run that is cut before these draws."""


class LinkChannel:
    """A network with its draws. All arguments arrive checked.

    It remembers the latest statistics, which schemes, partitions and ratios then share.
    """

    def __init__(
        self,
        network: Network,
        layout: int,
        settings: Settings,
        supplied: Supplied = NOTHING_SUPPLIED,
    ) -> None:
        if network.num_aps > ANTENNA_STRIDE:
            raise InputError(
                f"The network has {network.num_aps:,} APs, and links other than the paper's take "
                f"at most {ANTENNA_STRIDE:,}; leave out the APs that no user hears."
            )
        self.network, self.layout, self.settings = network, layout, settings
        self.kernels = load_kernels(settings.backend)
        self.draws, self.seed, self.workers = settings.draws, settings.seed, settings.workers
        self._single, self._supplied = settings.precision == "single", supplied
        self._first, self.debias = settings.first_draw, settings.debias
        # Draws are independent from one group to the next.
        self.group = BATCH_DRAWS if settings.sampling == "stratified" else 1
        self._covariances: dict[Hashable, Covariances] = {}
        self._statistics: dict[Hashable, Statistics] = {}

    def for_training(self, draws: int) -> "LinkChannel":
        """The same channels, with the generator's draws to optimise on."""
        channel = copy.copy(self)
        channel._first, channel.draws, channel.debias = MAX_DRAWS, draws, False
        channel._supplied = self._supplied._replace(fading=None, pilot_noise=None)
        return channel

    def statistics(self, link: Link, system: System, pilot_labels: IntArray | None) -> Statistics:
        """Those of the channels and their estimates. Pilots that are left out are assigned."""
        require_usable_snr(self.network.gains_db, system)
        key = link.antennas, link.angular_spread_deg, link.rician_factor, system.noise_w
        channels = _remember(self._covariances, key, lambda: self._new_covariances(link, system))
        pilots = link.pilots
        if pilots is None:
            return Statistics(channels, None, channels.matrices)
        labels = pilot_labels
        if labels is None:
            labels = self.kernels.statistics.cooperate(self.network.gains_db[None], pilots)[1][0]
        energy = system.uplink_power_w * pilots
        estimator = estimate_without_phases if link.settings()["estimator"] == "lmmse" else estimate
        return _remember(
            self._statistics,
            (key, energy, labels.tobytes(), estimator),
            lambda: estimator(channels, labels, energy),
        )

    def combiners(
        self,
        link: Link,
        system: System,
        statistics: Statistics,
        serving: BoolArray,
        user_power_w: FloatArray,
        peak_power_w: float,
    ) -> Combiners:
        """The kernel of one scheme."""
        channels = statistics.channels
        roots = channels.roots if self._supplied.fading is None else channels.amplitudes
        scheme = Combining(
            traits_of(link),
            serving,
            user_power_w,
            link.antennas,
            whole_matrices(roots, statistics.estimates.shape[-1]),
            statistics.pilots,
            peak_power_w,
            sight=channels.sight,
            knows_phases=statistics.knows_phases,
        )
        if isinstance(link.precoder, OwnFunction):
            # Every pass then cuts the draws into the same calls, each with the same `rng`.
            middle = len(halves_of(self.draws, self.group)[0]) if self.debias else 0
            place = self.seed, self.layout, math.gcd(middle, BATCH_DRAWS)
            own = OwnPrecoder(link.precoder, link, system, self.network, serving, *place)
            scheme = scheme._replace(own=own)
        return self.kernels.combiners(scheme, single=self._single)

    @property
    def is_generated(self) -> bool:
        """Whether all draws are the generator's."""
        return self._supplied.fading is None and self._supplied.pilot_noise is None

    def over_draws(self, job: PartsJob, antennas: int, edges: list[int]) -> Batches:
        """`job` for each run of draws, gathered into the batches between these edges.

        The runs do not depend on the workers, so neither does the result.
        """
        if len(edges) > 2 and edges[-1] - edges[0] <= BATCH_DRAWS:
            # Such small batches would each leave lanes of a vector empty.
            whole, sizes = self._run(edges[0], edges[-1] - edges[0]), np.diff(edges).tolist()
            summaries = job(whole, [edge - edges[0] for edge in edges[1:-1]])
            return Batches(zip(range(len(sizes)), sizes, summaries, strict=True))
        fitting = _COEFFICIENTS_PER_RUN // (BATCH_DRAWS * self.network.gains_db.size * antennas)
        run_size = min(max(fitting, 1) * BATCH_DRAWS, _MAX_RUN_DRAWS)

        def runs() -> Iterator[tuple[int, Draws]]:
            for batch, (start, end) in enumerate(itertools.pairwise(edges)):
                for first in range(start, end, run_size):
                    yield batch, self._run(first, min(run_size, end - first))

        workers = self.workers if len(edges) > 2 or edges[1] - edges[0] > run_size else 1
        done = in_order(lambda run: (run[0], run[1].size, job(run[1], ())[0]), runs(), workers)
        return Batches(done)

    def _run(self, first: int, size: int) -> Draws:
        fading, pilot_noise = (
            None if given is None else np.ascontiguousarray(given[first : first + size], complex)
            for given in (self._supplied.fading, self._supplied.pilot_noise)
        )
        run = Draws(self.seed, self.layout, self._first + first, size, fading, self.draws)
        return run._replace(pilot_noise=pilot_noise, stratified=self.group > 1)

    def _new_covariances(self, link: Link, system: System) -> Covariances:
        over_noise_db = self.network.gains_db - 10 * math.log10(system.noise_w)
        gains = np.exp(np.maximum(over_noise_db, WEAKEST_DB) * (math.log(10) / 10))
        scattered, sight, size = gains, None, link.antennas
        if link.is_rician:
            factors = self._rician_factors(link)
            scattered = gains / (1 + factors)
            sight = np.sqrt(scattered * factors)[..., None] * (
                1 + 0j if size == 1 else steering_vectors(self._offsets_m(link), size)
            )
        matrices = self._correlated(link, scattered)
        return Covariances(self.kernels.statistics, gains, size, matrices, scattered, sight)

    def _rician_factors(self, link: Link) -> FloatArray | float:
        if self._supplied.rician_factor is not None:
            return self._supplied.rician_factor
        if isinstance(link.rician_factor, float):
            return link.rician_factor
        require_own_factors(link)
        return factors_by_distance(self._offsets_m(link))

    def _correlated(self, link: Link, gains: FloatArray) -> ComplexArray | None:
        if link.antennas == 1:
            return None
        if self._supplied.correlation is not None:
            return self._supplied.correlation * gains[:, :, None, None]
        if link.angular_spread_deg is None:
            return None
        return self.kernels.statistics.local_scattering(
            self._offsets_m(link), gains, link.antennas, link.angular_spread_deg
        )

    def _offsets_m(self, link: Link) -> FloatArray:
        users, aps = self.network.user_positions, self.network.ap_positions
        require_directions(link, users is not None and aps is not None)
        assert users is not None
        assert aps is not None
        geometry = geometry_of(self.network)
        if geometry is None:
            raise InputError(
                "This link needs the network's wrap-around and heights, which a pickle "
                "of the first release does not hold; make the network again."
            )
        return geometry.offsets_m(users, aps)


def require_usable_snr(gains_db: FloatArray, system: System) -> None:
    """Refuse gains that are too strong for the model."""
    power_w = max(system.ap_power_w, system.uplink_power_w, 1)
    snr_db = float(gains_db.max()) + 10 * math.log10(power_w / system.noise_w)
    if snr_db > _STRONGEST_SNR_DB:
        raise InputError(
            f"The strongest link is {snr_db:.0f} dB above the noise at {power_w:g} W, and this "
            f"link's model holds up to {_STRONGEST_SNR_DB:g} dB; check that the gains are "
            "gains and not losses, and the system's noise_dbm."
        )


def _remember(known: dict[Hashable, _Value], key: Hashable, make: Callable[[], _Value]) -> _Value:
    if key not in known:
        if len(known) == _REMEMBERED:
            del known[next(iter(known))]
        known[key] = make()
    return known[key]
