"""How rates are computed, whatever the scheme."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import ComplexArray, FloatArray
from .._checks import check_choice, check_seed
from .._errors import InputError
from .._kernels import BATCH_DRAWS, load_kernels
from .._machine import check_workers
from .._model.keywords import check_flag
from .fading import DEFAULT_DRAWS, check_draws, check_sampling

PRECISION_NAMES = ("single", "double")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `evaluate` that are no part of the model. `check_settings` makes them."""

    draws: int = DEFAULT_DRAWS
    seed: int = 0
    sampling: str = "independent"
    debias: bool = False
    precision: str = "single"
    backend: str | None = None
    workers: int = 1
    first_draw: int = 0
    """No keyword: a sweep measures its bias on later draws. Even; stratified, a multiple of 16."""


class Supplied(NamedTuple):
    """What a user gave for one network, in place of the generator's draws and our models."""

    fading: NDArray[np.generic] | None = None
    pilot_noise: NDArray[np.generic] | None = None
    correlation: ComplexArray | None = None
    rician_factor: FloatArray | None = None


NOTHING_SUPPLIED = Supplied()


def check_settings(
    *,
    draws: object = DEFAULT_DRAWS,
    seed: object = 0,
    sampling: object = "independent",
    debias: object = False,
    precision: object = "single",
    backend: Any = None,
    workers: object = None,
) -> Settings:
    """With the backend and the number of workers settled."""
    settings = Settings(
        draws=check_draws(draws),
        seed=check_seed(seed),
        sampling=check_sampling(sampling),
        debias=check_flag("debias", debias),
        precision=check_choice("precision", precision, PRECISION_NAMES),
        backend=load_kernels(backend).name,
        workers=check_workers(workers),
    )
    fewest = 2 * BATCH_DRAWS if settings.sampling == "stratified" else 4
    if settings.debias and settings.draws < fewest:
        raise InputError(
            f"draws is {settings.draws}, and debias needs two halves of at least {fewest // 2} "
            f"{settings.sampling} draws; give more draws, or leave debias out."
        )
    return settings
