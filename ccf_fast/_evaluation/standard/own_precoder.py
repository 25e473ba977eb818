"""A user's precoder, as the kernels call it."""

from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, ComplexArray
from ..._model import Link, Network, System
from ..._schemes.own import OwnFunction
from ..._schemes.streams import layout_generator

# Within these, products of the energies and the gains stay in range.
_SMALLEST, _LARGEST = 1e-60, 1e60
_WANTED = "complex precoders [draws, users, APs, N]"


class OwnPrecoder(NamedTuple):
    """`OwnCombiners` for one plan of one layout."""

    function: OwnFunction
    link: Link
    system: System
    network: Network
    serving: BoolArray
    seed: int
    layout: int
    draws_per_call: int

    def __call__(self, estimates: ComplexArray, first_draw: int) -> ComplexArray:
        own, layout = self.function, self.layout
        given: dict[str, object] = {"link": self.link, "system": self.system}
        given["network"] = self.network
        if "rng" in own.supplied:
            bits = layout_generator(self.seed, layout, own.part.stream).bit_generator
            assert isinstance(bits, np.random.PCG64)
            given["rng"] = np.random.Generator(bits.jumped(first_draw))
        found = own.run(estimates, seed=self.seed, layout=layout, serving=self.serving, **given)
        numeric = type(found) is np.ndarray and found.dtype.kind in "fc"
        if not (numeric and found.shape == estimates.shape):
            found = own.checked_array(found, layout, estimates.shape, _WANTED, "biufc")
        # What lies outside the clusters is not read, and may be 0 / 0.
        served = np.ascontiguousarray(found[:, self.serving], np.complex128)
        parts = served.view(np.float64)
        largest = max(parts.max(initial=0), -parts.min(initial=0))
        if not np.isfinite(largest):
            where = np.unravel_index(np.isfinite(served).argmin(), served.shape)
            user, ap = np.argwhere(self.serving)[where[1]]
            value = "NaN" if np.isnan(served[where]) else "an infinity"
            raise own.refusal(layout, f"{value} for user {user} at AP {ap}", f"finite {_WANTED}")
        if largest and not _SMALLEST <= largest <= _LARGEST:
            wanted = f"precoders whose largest entries are from {_SMALLEST:g} to {_LARGEST:g}"
            raise own.refusal(layout, f"entries of up to {largest:.3g}", wanted)
        return served
