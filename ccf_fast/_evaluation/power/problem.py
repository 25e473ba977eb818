"""What a power rule is given."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import BoolArray, FloatArray, read_only
from ..._checks import name_entry, real_array
from ..._errors import InputError
from ..._model import Network
from ..consumption import Consumption
from .training import Training


class PowerProblem:
    """The choice of powers for one plan of one network. `power_problem` makes it.

    Watts are `[users]`, and on a local precoder's downlink `[users, APs]`. Each method also takes a
    first axis of candidates, and then returns one. None of them enforces a limit.

    Rates come from training draws that no score uses, or from a closed form. They are found when
    first asked for. The downlink's precoders are held, which changes nothing, as they do not depend
    on the watts. The uplink's combiners and fusion weights are held at those of equal power, but
    `evaluate` forms them for the watts that it is given. On a local precoder's downlink the rates
    are always those of the achievable bound, which lies below the genie's.

    Attributes:
        network, clusters, link, system: The inputs.
        target_rate: `[users]` in bit/s/Hz, or None.

    Example:
        >>> import ccf_fast as ccf
        >>> network, link = ccf.random_network(8, 20), ccf.Link(precoder="l-mr", pilots=4)
        >>> problem = ccf.power_problem(network, ccf.associate(network, link=link), link=link)
        >>> problem.rates([problem.equal_w, problem.equal_w / 2]).shape
        (2, 8)
        >>> problem.gradient(problem.equal_w).shape
        (8, 20)
    """

    def __init__(self, network: Network, training: Training, consumption: Consumption) -> None:
        self.network, self.clusters = network, training.clusters
        self.link, self.system = training.link, training.system
        target = training.scheme.target_rate
        self.target_rate = None if target is None else np.full(network.num_users, target)
        self._training, self._consumption = training, consumption
        self._shape = network.gains_db.shape[: 1 + training.by_link]

    @property
    def equal_w(self) -> FloatArray:
        """The watts of `power="equal"`, as a new array."""
        return self._training.equal_w.copy()

    @property
    def serving(self) -> BoolArray:
        """`[users, APs]`: whether the AP serves the user. None serves a user in outage."""
        return read_only(self._training.serving.view())

    def rates(self, watts: ArrayLike) -> FloatArray:
        """Each user's rate in bit/s/Hz, `[users]`."""
        return self._training.candidate_model().rates(self._checked(watts))

    def gradient(self, watts: ArrayLike, weights: ArrayLike = 1.0) -> FloatArray:
        """The exact gradient of `weights @ rates(watts)`, in the shape of the watts.

        The weights are one number, `[users]`, or a row for each candidate. A local downlink's rates
        rise infinitely fast from no power, so a link's slope there is taken at 1e-30 W.
        """
        checked = self._checked(watts)
        shape = (*checked.shape[: -len(self._shape)], self._shape[0])
        given = np.atleast_1d(_as_array(weights))
        given = real_array("weights", given, ("candidates", "users")[-given.ndim :])
        if given.shape not in ((1,), shape[-1:], shape) or not np.isfinite(given).all():
            raise InputError(
                f"weights has the shape {given.shape}, or is not finite; give one number, or "
                f"finite numbers in the shape of the rates, {shape}."
            )
        return self._training.candidate_model().gradient(checked, given)

    def ap_power_w(self, watts: ArrayLike) -> FloatArray:
        """The mean power that each AP radiates, `[APs]`. It is 0 on the uplink."""
        checked = self._checked(watts)
        if self.link.is_uplink:
            return np.zeros((*checked.shape[:-1], self.network.num_aps))
        return checked.sum(axis=-2) if self._training.by_link else checked @ self._training.shares

    def consumed_w(self, watts: ArrayLike) -> FloatArray:
        """All that the network consumes, at these watts and the rates that they give."""
        checked = self._checked(watts)
        by_user_w = checked.sum(axis=-1) if self._training.by_link else checked
        radiated_w = by_user_w @ self._training.serving.any(axis=1)
        return self._consumed_w(radiated_w, self.rates(checked).sum(axis=-1))

    def __repr__(self) -> str:
        return f"<PowerProblem: watts of the shape {self._shape} on {self.link!r}>"

    def _consumed_w(self, radiated_w: ArrayLike, sum_rate: ArrayLike) -> FloatArray:
        blocks = (np.asarray(each)[..., None, None] for each in (radiated_w, sum_rate))
        return self._consumption.watts(*blocks)[..., 0, 0][()]

    def _checked(self, watts: ArrayLike) -> FloatArray:
        given, axes = _as_array(watts), ("users", "APs")[: len(self._shape)]
        array = real_array(
            "watts", given, ("candidates", *axes) if np.ndim(given) > len(axes) else axes
        )
        if array.shape[-len(axes) :] != self._shape:
            raise InputError(
                f"watts has the shape {array.shape}; give {self._shape}, as equal_w has, or a "
                "stack of those."
            )
        # As unsigned integers, negative numbers and NaN lie above infinity, so one pass finds all.
        if array.view(np.uint64).max() >= _INFINITY_BITS:
            unusable = ~((array >= 0) & (array < np.inf))
            if unusable.any():
                found = name_entry("watts", array, unusable.argmax())
                raise InputError(f"{found}; give finite watts of 0 or more.")
        serving = self._training.serving
        can_stray = self._training.by_link and not serving.all()
        if can_stray and (array.reshape(-1, serving.size) @ ~serving.ravel()).any():
            found = name_entry("watts", array, (array * ~serving).argmax())
            raise InputError(f"{found}, outside the clusters; multiply by problem.serving.")
        return array


_INFINITY_BITS = np.array(np.inf).view(np.uint64)


def _as_array(value: Any) -> Any:
    """Ragged lists are left for `real_array` to refuse."""
    try:
        return value if isinstance(value, np.ndarray) else np.asarray(value)
    except ValueError:
        return np.array([None])
