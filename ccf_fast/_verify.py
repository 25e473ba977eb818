"""The equivalence check: every fast backend against the slow reference."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import FloatArray
from ._checks import check_count, check_seed
from ._errors import CcfWarning
from ._evaluation import Rater, Settings, check_scheme, draw_fading, evaluate
from ._evaluation.fading import check_draws
from ._evaluation.settings import NOTHING_SUPPLIED, Supplied
from ._kernels import Families, load_kernels
from ._kernels.backends import FAST_BACKEND_NAMES, find_backend
from ._model import Link, Network, Partition, random_network
from ._model.association import plans_of
from ._model.network import network_in_db
from ._model.partition import require_network
from ._model.scenario import check_scenario
from ._planning import associate, cosine_distances, partition, select_aps
from ._schemes.link import check_link, has_exact_rates, is_zero_forcing
from ._schemes.system import System

_TOLERANCES = {
    "cosine distances": 1e-12,
    "user labels that differ": 0.0,
    "AP labels that differ": 0.0,
    "fading": 1e-12,
    "rates, single precision": 1e-3,
    "rates, double precision": 1e-7,
    "rates along a sweep of ratios": 1e-3,
    "rates of one draw, in a block": 1e-3,
    "standard model, single": 1e-3,
    "standard model, double": 1e-7,
}
_SWEPT_RATIOS = 8
_BLOCK_LAYOUTS = 3

# Each precoder, direction, bound, fusion and estimator occurs. A random case takes the next two.
_LINKS: tuple[dict[str, Any], ...] = (
    {"precoder": "p-mmse", "direction": "uplink"},
    {"precoder": "lp-mmse"},
    {"precoder": "zf"},
    {"precoder": "l-mmse", "direction": "uplink", "fusion": "near-optimal"},
    {"precoder": "mmse", "bound": "genie"},
    {"precoder": "l-mr", "direction": "uplink", "bound": "genie", "fusion": "sum"},
    {"precoder": "p-rzf"},
    {"precoder": "mr", "direction": "uplink", "bound": "genie"},
    {"precoder": "lp-mmse", "direction": "uplink"},
    {"precoder": "p-mmse", "bound": "genie"},
    {"precoder": "l-mr"},
    {"precoder": "l-mr", "direction": "uplink"},
    {"precoder": "lp-mmse", "rician_factor": "distance"},
    {"precoder": "p-mmse", "direction": "uplink", "rician_factor": 3, "estimator": "lmmse"},
)
# The reference is too slow for more of a network than this.
_LINK_USERS, _LINK_APS, _LINK_DRAWS = 12, 24, 5
# Within the range in which float32 is used, whatever the network's own gains.
_LINK_PEAK_SNR_DB = 50.0


class _LinkJob(NamedTuple):
    """One scheme on one network, with the subnetworks that zero-forcing needs."""

    network: Network
    num_subnetworks: int
    link: Link
    power: str
    supplied: Supplied = NOTHING_SUPPLIED


@dataclass(frozen=True)
class Difference:
    """The largest difference between one backend and the reference, in one quantity."""

    backend: str
    quantity: str
    largest: float
    tolerance: float

    @property
    def passed(self) -> bool:
        """Whether it is within the tolerance. NaN is not."""
        return self.largest <= self.tolerance


@dataclass(frozen=True)
class Verification:
    """What `verify` found. It is true if every difference is within its tolerance.

    Attributes:
        differences: One for each backend and quantity, with `backend`, `quantity`, the `largest`
            difference, its `tolerance`, and `passed`.
    """

    differences: tuple[Difference, ...]

    @property
    def passed(self) -> bool:
        """Whether every backend agrees with the reference."""
        return all(difference.passed for difference in self.differences)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = [f"{'Backend':<9}{'Quantity':<31}{'Largest':>9}{'Allowed':>9}"]
        lines += [
            f"{d.backend:<9}{d.quantity:<31}{d.largest:>9.2g}{d.tolerance:>9.2g}  "
            + ("ok" if d.passed else "MISMATCH")
            for d in self.differences
        ]
        return "\n".join(lines)


def verify(
    network: Network | None = None,
    num_subnetworks: int = 3,
    *,
    link: Link | None = None,
    cases: int = 20,
    draws: int = 16,
    seed: int = 0,
    backend: str | None = None,
) -> Verification:
    """Run the fast backends against the slow reference, and report the largest differences.

    Args:
        network, num_subnetworks: Your own case. Left out, `cases` random networks are used, of
            up to 40 users.
        link: The link to check beside the paper's, on whole networks and at equal and fractional
            power. Left out, each kind is checked on a case's first 12 users and their 24 strongest
            APs, with two antennas and three pilots. Either takes up to five draws, and a noise
            that leaves the strongest link 50 dB at 1 W.
        draws, seed: The fading. The seed also fixes the random networks.
        backend: The one to check. Left out, it is every one that is available.

    Example:
        >>> verify(cases=2).passed
        True
    """
    draws, seed = check_draws(draws), check_seed(seed)
    link = None if link is None else check_link(link)
    load_kernels(backend or "auto")  # Says why, if there is nothing to check.
    backends = (
        [name for name in FAST_BACKEND_NAMES if find_backend(name).kernels is not None]
        if backend is None
        else [load_kernels(backend).name]
    )
    problems = (
        _random_cases(check_count("cases", cases), seed)
        if network is None
        else [(require_network(network), num_subnetworks)]
    )
    largest = {(name, quantity): 0.0 for name in backends for quantity in _TOLERANCES}
    for number, (case, subnetworks) in enumerate(problems):
        first = 2 * number % len(_LINKS)
        kinds = _LINKS[first : first + 2] if network is None else _LINKS
        jobs = _on_a_part(case, kinds, seed) if link is None else _whole(case, subnetworks, link)
        expected, *others = (
            _quantities(case, subnetworks, draws, seed, name) + _link_rates(jobs, draws, seed, name)
            for name in ("reference", *backends)
        )
        for name, found in zip(backends, others, strict=True):
            for quantity, ours, theirs in zip(_TOLERANCES, found, expected, strict=True):
                gaps = np.abs(np.subtract(ours, theirs))
                gap = gaps.max(initial=0) if _TOLERANCES[quantity] else np.count_nonzero(gaps)
                largest[name, quantity] = float(np.maximum(largest[name, quantity], gap))
    return Verification(
        tuple(Difference(*key, gap, _TOLERANCES[key[1]]) for key, gap in largest.items())
    )


def _random_cases(count: int, seed: int) -> Iterator[tuple[Network, int]]:
    rng = np.random.default_rng(seed)
    for layout in range(count):
        users = int(rng.integers(1, 41))
        aps = int(rng.integers(users, 3 * users + 1))
        shadowing_db = float(rng.choice([0, 8]))
        network = random_network(users, aps, seed=seed, layout=layout, shadowing_db=shadowing_db)
        yield network, int(rng.integers(1, min(users, 7) + 1))


def _quantities(
    network: Network, num_subnetworks: int, draws: int, seed: int, backend: str
) -> list[ArrayLike]:
    """One backend's results, in the order of `_TOLERANCES`."""
    plan = partition(network, num_subnetworks, backend=backend)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CcfWarning)
        rates = [
            evaluate(network, plan, draws=draws, seed=seed, precision=name, backend=backend).rates
            for name in ("single", "double")
        ]
    # From 1, where the channel is worst conditioned, in steps small enough for rank-one updates.
    ratios = np.linspace(1, min(network.num_aps / network.num_users, 1.35), _SWEPT_RATIOS)
    rows = [select_aps(network.gains_db, plan.user_labels, r, backend=backend) for r in ratios]
    rater = Rater.of(network, 0, Settings(draws=draws, seed=seed, backend=backend))
    swept = rater.rate(Families.of(plan.user_labels[None], np.array([rows])), check_scheme())
    return [
        cosine_distances(network.gains_db, backend=backend),
        plan.user_labels,
        np.array([plan.ap_labels, *rows]),
        draw_fading(network.num_users, network.num_aps, 3, seed, backend=backend),
        *rates,
        swept.means.rates,
        _block_rates(plan, seed, backend),
    ]


def _block_rates(plan: Partition, seed: int, backend: str) -> FloatArray:
    """Those of shadowed layouts of the plan's size, on the route that a sweep takes."""
    layouts, shape = np.arange(_BLOCK_LAYOUTS), (len(plan.user_labels), len(plan.ap_labels))
    room = np.empty((len(layouts), *shape))
    block = check_scenario(shadowing_db=8).block(seed, layouts, load_kernels(backend), room)
    rater = Rater(block, layouts, Settings(draws=1, seed=seed, backend=backend))
    user_labels = np.tile(plan.user_labels, (len(layouts), 1))
    families = Families.of(user_labels, np.tile(plan.ap_labels, (len(layouts), 1, 1)))
    return rater.rate(families, check_scheme()).means.rates


def _whole(network: Network, num_subnetworks: int, link: Link) -> list[_LinkJob]:
    return [_LinkJob(network, num_subnetworks, link, p) for p in ("equal", "fractional")]


def _on_a_part(network: Network, kinds: tuple[dict[str, Any], ...], seed: int) -> list[_LinkJob]:
    """The antennas are correlated, except where a whole block could be rated in closed form."""
    gains_db = network.gains_db[:_LINK_USERS]
    strongest = np.argsort(-gains_db.max(axis=0), kind="stable")[:_LINK_APS]
    gains_db, rng = gains_db[:, strongest], np.random.default_rng(seed)
    between = 0.8 * np.exp(2j * np.pi * rng.random(gains_db.shape))
    # For the lines of sight. The network need not have positions.
    users, aps = (rng.uniform(0, 500, (count, 2)) for count in gains_db.shape)
    part = network_in_db(gains_db, user_positions=users, ap_positions=aps)
    correlation = np.ones((*between.shape, 2, 2), np.complex128)
    correlation[..., 0, 1], correlation[..., 1, 0] = between, between.conj()
    links = [Link(antennas=2, pilots=3, **fields) for fields in kinds]
    return [
        _LinkJob(part, min(part.num_users, 2), link, "equal", Supplied(correlation=given))
        for link in links
        for given in [None if has_exact_rates(link) else correlation]
    ]


def _link_rates(jobs: list[_LinkJob], draws: int, seed: int, backend: str) -> list[ArrayLike]:
    """The standard model's rates on the route of a sweep, in single and in double precision."""
    rates: dict[str, list[FloatArray]] = {"single": [], "double": []}
    for network, num_subnetworks, link, power, supplied in jobs:
        clusters = (
            partition(network, num_subnetworks, backend="reference")
            if is_zero_forcing(link)
            else associate(network, link=link, seed=seed, backend=backend)
        )
        noise_dbm = float(np.clip(network.gains_db.max() + 30 - _LINK_PEAK_SNR_DB, -500, 500))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CcfWarning)
            scheme = check_scheme(link=link, system=System(noise_dbm=noise_dbm), power=power)
        few = min(draws, _LINK_DRAWS)
        for precision, found in rates.items():
            settings = Settings(draws=few, seed=seed, precision=precision, backend=backend)
            rater = Rater.of(network, 0, settings, supplied)
            found.append(rater.rate(plans_of([clusters]), scheme).means.rates)
    return [np.array(found) for found in rates.values()]
