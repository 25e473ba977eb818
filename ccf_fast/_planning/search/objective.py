"""What the searches raise, measured on training draws of the paper's link at equal power."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._evaluation import Settings, measures
from ..._evaluation.consumption import Consumption, energy_efficiency
from ..._evaluation.paper.channel import Channel
from ..._kernels import BATCH_DRAWS, Families
from ..._model.partition import Family
from ..._schemes.link import PAPER_LINK
from ..interruptible import interruptibly
from ..options import Options
from ..planner import Planner
from .progress import tick

# Halving the rate of one user in a hundred must buy 0.2% of efficiency.
_FAIRNESS = 0.3
# A comparison needs about this many samples of a rate, so few users need more draws.
_SAMPLES = 1024
_MAX_BATCHES = 16
# Bounds the memory of one call, whose links have an entry for each row, user and draw.
_ENTRIES_PER_CALL = 2**22
_TINY = 1e-300


def is_plain(options: Options) -> bool:
    """Whether the scheme is the paper's link at equal power, which `Objective` needs."""
    return options.link.is_paper and options.power == Options.power


def merits_of(efficiency: FloatArray, rates: FloatArray) -> FloatArray:
    """ln(EE) + 0.3 mean(ln R_k), for rates `[rows, users]`."""
    return np.asarray(np.log(efficiency + _TINY) + _FAIRNESS * np.log(rates + _TINY).mean(axis=1))


class Objective:
    """Scores partitions by `merits_of`, on one set of draws at a time."""

    def __init__(self, planner: Planner, options: Options) -> None:
        self._system, self._sticky = options.system, planner.sticky
        settings = Settings(seed=options.seed, backend=planner.kernels.name)
        self._layouts = np.array([options.layout])
        self._channel = Channel(planner.network.gains_db[None], self._layouts, settings)
        num_users = self._channel.num_users
        self._size = BATCH_DRAWS * min(-(-_SAMPLES // (BATCH_DRAWS * num_users)), _MAX_BATCHES)
        self._first = 0
        self.rows_per_call = max(_ENTRIES_PER_CALL // (num_users * self._size), 32)

    def redraw(self) -> None:
        """Take new draws. The best of many on one set of draws is partly just the luckiest."""
        self._first += self._size

    def merits(self, family: Family, *, from_first: bool = False) -> tuple[FloatArray, FloatArray]:
        """The objective `[rows]` and the rates `[rows, users]`, for rows that are not in outage."""
        efficiency, rates = self.efficiencies(family, self._size, from_first=from_first)
        merits = merits_of(efficiency, rates)
        if self._sticky is not None:
            merits -= self._sticky.costs(family)
        return merits, rates

    def efficiencies(
        self, family: Family, size: int, *, from_first: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """The energy efficiency `[rows]` and the rates `[rows, users]`, from `size` draws."""
        tick()
        channel, system = self._channel, self._system
        draws = channel.training_draws(size, self._first)
        links = interruptibly(
            channel.num_users, lambda: channel.family_links(*family, draws, from_first=from_first)
        )
        # The family's links are for 1 W per AP.
        noise = channel.noise(system) / system.ap_power_w
        samples = measures.draw_rates(links.user_power, links.gain, links.interference, noise)
        rates = np.einsum("rkd->rk", samples) / size

        plans = Families.of(family.user_labels[None], family.ap_labels[None])
        consumption = Consumption(plans, PAPER_LINK, system, channel.seed, self._layouts)
        sum_rate, radiated_w = rates.sum(axis=1), system.ap_power_w * plans.aps.sum(axis=2)
        return energy_efficiency(sum_rate, consumption.watts(radiated_w, sum_rate))[0], rates

    def best(self, families: Sequence[Family]) -> tuple[IntArray, IntArray]:
        """The user and AP labels of the best row of any family, on new draws."""
        self.redraw()
        merits = [self.merits(family)[0] for family in families]
        index = int(np.argmax([rows.max() for rows in merits]))
        return families[index].user_labels, families[index].ap_labels[merits[index].argmax()]
