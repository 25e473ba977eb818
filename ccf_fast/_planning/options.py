"""The settings that some methods read."""

from dataclasses import dataclass, field

import numpy as np

from .._checks import check_choice, check_count, check_layout, check_number, check_seed
from .._errors import InputError
from .._evaluation import Scheme
from .._evaluation.power.rules import POWER_RULES
from .._evaluation.scheme import DEFAULT_RATE_FLOOR, PowerRule
from .._schemes.link import PAPER_LINK, Link, check_link
from .._schemes.system import System, check_system

CLUSTERING_NAMES = ("hierarchical", "kmeans", "spectral")
METRIC_NAMES = ("cosine", "correlation")
SCHEME_FIELDS = tuple(Scheme.__dataclass_fields__)


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `partition`. `seed` and `layout` fix whatever a method draws at random."""

    clustering: str = "hierarchical"
    metric: str = "cosine"
    normalized: bool = True
    effort: float = 1.0
    heard_aps: int = 12
    system: System = field(default_factory=lambda: check_system(None))
    seed: int = 0
    layout: int = 0
    max_users: int | None = None
    link: Link = PAPER_LINK
    power: PowerRule = POWER_RULES["equal"]
    rate_floor: float = DEFAULT_RATE_FLOOR
    target_rate: float | tuple[float, ...] | None = None

    @property
    def scheme(self) -> Scheme:
        """That under which a search judges its candidates."""
        return Scheme(**{name: getattr(self, name) for name in SCHEME_FIELDS})

    def __post_init__(self) -> None:
        check_choice("clustering", self.clustering, CLUSTERING_NAMES)
        check_choice("metric", self.metric, METRIC_NAMES)
        if not isinstance(self.normalized, bool | np.bool_):
            raise InputError(f"normalized is {self.normalized!r}; give True or False.")
        object.__setattr__(self, "effort", check_number("effort", self.effort, 0, 1000))
        object.__setattr__(self, "heard_aps", check_count("heard_aps", self.heard_aps))
        object.__setattr__(self, "system", check_system(self.system))
        object.__setattr__(self, "seed", check_seed(self.seed))
        object.__setattr__(self, "layout", check_layout(self.layout))
        object.__setattr__(self, "link", check_link(self.link))
        if self.max_users is not None:
            object.__setattr__(self, "max_users", check_count("max_users", self.max_users))
