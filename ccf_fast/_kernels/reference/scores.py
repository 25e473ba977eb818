"""From the users' mean rates to the model's measures."""

import numpy as np

from ..._arrays import FloatArray
from ..families import Families
from ..interface import SCORE_NAMES, Costs, Scores


def score(families: Families, rates: FloatArray, radiated_w: FloatArray, costs: Costs) -> Scores:
    """Every row on its own."""
    table = np.empty((*radiated_w.shape, len(SCORE_NAMES)))
    subnetwork_rates, in_outage = np.full(families.aps.shape, np.nan), np.empty(rates.shape, bool)
    for row in np.ndindex(radiated_w.shape):
        user_labels, ap_labels = families.user_labels[row[0]], families.ap_labels[row]
        for subnetwork in np.unique(user_labels):
            users = user_labels == subnetwork
            subnetwork_rates[row][subnetwork] = rates[row][users].mean()
            antennas = np.sum(ap_labels == subnetwork) * costs.antennas
            in_outage[row][users] = antennas < (users.sum() if costs.antenna_each else 1)
        sum_rate, active_aps = rates[row].sum(), np.sum(ap_labels >= 0)
        total_w = (
            radiated_w[row] / costs.amplifier_efficiency
            + costs.circuit_w * active_aps * costs.antennas
            + costs.w_per_bps_hz * sum_rate
            + costs.fixed_w
        )
        measures = {
            "energy_efficiency": sum_rate / total_w if total_w else 0,
            "sum_rate": sum_rate,
            "min_rate": rates[row].min(),
            "active_aps": active_aps,
            "largest_subnetwork": np.bincount(user_labels).max(),
            "rate_variance": np.nanvar(subnetwork_rates[row]),
            "outage_share": in_outage[row].mean(),
            "total_power_w": total_w,
        }
        table[row] = [measures[name] for name in SCORE_NAMES]
    return Scores(table, subnetwork_rates, in_outage)
