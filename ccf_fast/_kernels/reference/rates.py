"""From what users receive to their mean rates."""

import numpy as np

from ..._arrays import FloatArray
from ..interface import Links


def mean_rates(links: Links, noise: FloatArray, batch: int) -> FloatArray:
    """The means, and the squared deviations of the batches from them."""
    sinr = (
        links.user_power[..., None] * links.gain / (links.interference + noise[:, None, None, None])
    )
    rates = np.log1p(sinr) / np.log(2)
    rates = np.concatenate([rates, rates.sum(axis=2, keepdims=True)], axis=2)
    means = rates.mean(axis=-1)
    batches = [rates[..., first : first + batch] for first in range(0, rates.shape[-1], batch)]
    squares = sum(each.shape[-1] * (each.mean(axis=-1) - means) ** 2 for each in batches)
    return np.array([means, squares])
