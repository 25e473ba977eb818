"""A rough model of how hard it is to give every user its target, from large-scale gains alone.

It follows the large-system limit of regularised zero-forcing. With γ the gains of the estimates,
each user takes a part θ of one antenna's worth from the APs that serve it, which leaves AP l the
share T_l = 1 / (1 + θ Σ_k γ_kl / e_k), and user k the gain e_k = N Σ_l γ_kl T_l. A user's power
goes to its own APs, and to those that must cancel it for the other users. Against the highest
common SINR of zero-forcing, the model is off by about 0.6 dB from plan to plan.

The strain adds up a high power of each user's needed over its present SINR, and of each power over
its limit. Candidates are compared at the present received powers, so that a gain is a sure one.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
from ..._evaluation.power.limits import limited
from ..._model import Association, Partition
from ..._schemes.link import traits_of
from ..._stopping import check_stop
from ..options import Options
from ..planner import Planner

# θ, fitted to zero-forcing with one antenna.
_TAKEN = 0.8
_GAIN_STEPS = 8
_FLOW_STEPS = 4
_POWER_STEPS = 25
_STEEPNESS = 6
# Larger steps make the powers of two close users swing.
_STEP, _MOMENTUM = 0.5, 0.6
# Ratios within these limits keep their high powers inside float64.
_SNR_RANGE_DB = -120, 120
_SINR_RANGE = 1e-6, 1e9
_TINY = 1e-30


class Setting(NamedTuple):
    """What the model knows of a network and a scheme. Gains are over the noise, `[users, APs]`."""

    gains: FloatArray
    known: FloatArray
    """The gains of the estimates."""
    cancelled: float
    """The share of the known interference that the precoder removes."""
    antennas: int
    sinrs: FloatArray
    limit: str
    """Whose power is limited: that of each "AP", "subnetwork" or "user"."""
    limit_w: float


def setting_of(
    planner: Planner,
    options: Options,
    pilot_labels: IntArray | None,
    *,
    overlapping: bool = False,
    rate: float | None = None,
) -> Setting:
    """For the scheme's targets, or for another rate."""
    link, system, gains_db = options.link, options.system, planner.network.gains_db
    snr_db = gains_db - 10 * np.log10(system.noise_w)
    gains = known = 10 ** (snr_db.clip(*_SNR_RANGE_DB) / 10)
    if link.pilots is not None and pilot_labels is not None:
        heard = link.pilots * system.uplink_power_w * gains
        known = gains * heard / (1 + (pilot_labels[:, None] == pilot_labels) @ heard)
    rates = np.broadcast_to(rate or options.target_rate or 0, len(gains)) / link.data_share
    sinrs = np.expm1(np.minimum(rates, 100) * np.log(2)).clip(*_SINR_RANGE)
    cancelled = 0 if traits_of(link).form == "matched" else 0.5 if link.is_local else 1
    limit = limited(link, system, Association([[1]]) if overlapping else Partition([0], [0]))
    limit_w = system.uplink_power_w if link.is_uplink else system.ap_power_w
    return Setting(gains, known, cancelled, link.antennas, sinrs, limit, limit_w)


class Strain:
    """The model of one plan, at the powers that strain it least.

    Attributes:
        level: The logarithm of the strain, on the scale of an SINR. Near 0, targets are just met.
        pressures: Each user's part of the strain.
    """

    def __init__(
        self, setting: Setting, users: IntArray, aps: IntArray, signals: FloatArray | None = None
    ) -> None:
        self.setting, self.users, self.aps = setting, users, aps
        count, awake = users.max() + 1, np.flatnonzero(aps >= 0)
        self.awake = len(awake)
        members = users == np.arange(count)[:, None]
        # For a unit of each user's received signal: the watts of each AP, and the user's own.
        spent, own = np.zeros((len(users), len(aps))), np.empty(len(users))
        for label, inside in enumerate(members):
            rows, columns = np.flatnonzero(inside), np.flatnonzero(aps == label)
            flow = _Flow(setting, rows, columns, inside[None, rows], aps[None, columns] >= 0)
            spent[rows[:, None], columns] = flow.ap_watts(np.eye(len(rows)))
            own[rows] = 1 / flow.gains[0]
        together = users[:, None] == aps[awake]
        heard = setting.gains[:, awake] - setting.cancelled * setting.known[:, awake] * together
        coupling = heard @ spent[:, awake].T
        if setting.limit == "subnetwork":
            loads = members * own / np.bincount(aps[awake])[:, None]
        else:
            loads = spent[:, awake].T if setting.limit == "AP" else np.diag(own)
        loads = loads / setting.limit_w

        signals = setting.sinrs if signals is None else signals
        push = np.ones(len(users))
        for step in range(_POWER_STEPS + 1):
            disturbance, used = 1 + coupling @ signals, loads @ signals
            self.pressures, burdens = _steep(setting.sinrs * disturbance / signals), _steep(used)
            if step < _POWER_STEPS:
                harm = (self.pressures / disturbance) @ coupling
                harm += (burdens / (used + _TINY)) @ loads
                push = push**_MOMENTUM * (self.pressures / (harm * signals)) ** (_STEP / _STEEPNESS)
                signals = signals * push
        self.signals, self._disturbance, self._watts = signals, disturbance, signals @ spent
        self._burden = burdens.sum()
        self.level = float(_level(self.pressures.sum() + self._burden, len(users)))

    def levels(self, users: IntArray, aps: IntArray) -> FloatArray:
        """The `level` of other plans, given as rows of labels. Only what differs is computed."""
        users, aps = np.vstack([self.users, users]), np.vstack([self.aps, aps])
        setting, touched = self.setting, np.zeros((len(users), self.users.max() + 2), bool)
        for new, old in ((users, self.users), (aps, self.aps)):
            rows, columns = np.nonzero(new != old)
            touched[rows, new[rows, columns]] = touched[rows, old[columns]] = True
        touched[0] = True
        parts = []
        # A user with other neighbours needs another signal. The present watts tell how much.
        expected = np.tile(self._disturbance, (len(users), 1))
        for label in np.flatnonzero(touched[1:, :-1].any(axis=0)):
            rows = np.flatnonzero(touched[:, label])
            inside, serving = users[rows] == label, aps[rows] == label
            who, where = np.flatnonzero(inside.any(axis=0)), np.flatnonzero(serving.any(axis=0))
            inside, serving = inside[:, who], serving[:, where]
            removed = setting.cancelled * setting.known[who[:, None], where].T
            spared = (np.where(serving, self._watts[where], 0) @ removed) * inside
            expected[rows[:, None], who] -= spared - spared[0]
            parts.append((rows, who, where, inside, serving, removed))
        signals = self.signals * np.maximum(expected, 1) / self._disturbance
        if len(touched[0]) == 2:
            signals[:] = self.signals

        disturbance = np.tile(self._disturbance, (len(users), 1))
        burden = np.full(len(users), self._burden)
        for rows, who, where, inside, serving, removed in parts:
            check_stop()
            flow, sent = _Flow(setting, who, where, inside, serving), signals[rows[:, None], who]
            watts = flow.ap_watts(sent * inside)
            caused = watts @ setting.gains[:, where].T
            caused[:, who] -= (watts @ removed) * inside
            disturbance[rows] += caused - caused[0]
            if setting.limit == "subnetwork":
                watts = (watts.sum(axis=1) / serving.sum(axis=1))[:, None]
            elif setting.limit == "user":
                watts = sent * inside / flow.gains
            burdens = _steep(watts / setting.limit_w).sum(axis=1)
            burden[rows] += burdens - burdens[0]
        pressures = _steep(setting.sinrs * np.maximum(disturbance, 1) / signals).sum(axis=1)
        return _level(pressures + np.maximum(burden, 0), len(self.users))[1:]


class _Flow:
    """Some ways to make one subnetwork: rows of flags for some users, and for some APs."""

    def __init__(
        self,
        setting: Setting,
        who: IntArray,
        where: IntArray,
        inside: BoolArray,
        serving: BoolArray,
    ) -> None:
        self._known = known = setting.known[who[:, None], where] + _TINY
        taken, awake = inside * (_TAKEN * setting.cancelled / setting.antennas), serving * 1.0
        free = awake
        for _ in range(_GAIN_STEPS):
            free = awake / (1 + (taken / (free @ known.T)) @ known)
        self._free, self._squares, self._sums = free, free**2, free @ known.T
        self.gains = setting.antennas * self._sums
        self._taken = taken / self._sums

    def ap_watts(self, signals: FloatArray) -> FloatArray:
        """What each AP radiates for these received signals."""
        known, squares, taken = self._known, self._squares, self._taken
        echo = squares @ (known**2).T * taken
        totals = (squares * (1 + taken @ known)) @ known.T - echo
        watts, passed = 0.0, signals / self.gains
        for _ in range(_FLOW_STEPS):
            shares = passed / totals
            radiated = (shares @ known) * squares
            watts = watts + radiated
            passed = np.maximum((radiated @ known.T) * taken - shares * echo, 0)
        return np.asarray(watts + ((passed / self._sums) @ known) * self._free)


def _steep(ratios: FloatArray) -> FloatArray:
    return np.asarray(ratios**_STEEPNESS)


def _level(strain: FloatArray, num_users: int) -> FloatArray:
    return np.asarray(np.log(strain / num_users) / _STEEPNESS)
