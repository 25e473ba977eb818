"""From the users' mean rates to the model's measures."""

import numpy as np

from ..._arrays import FloatArray
from ..families import Families
from ..interface import RATE_SCORE_NAMES, Scores


def score(families: Families, rates: FloatArray, antennas: int, antenna_each: bool) -> Scores:
    """Every row on its own."""
    table = np.empty((*rates.shape[:2], len(RATE_SCORE_NAMES)))
    subnetwork_rates, in_outage = np.full(families.aps.shape, np.nan), np.empty(rates.shape, bool)
    for row in np.ndindex(rates.shape[:2]):
        user_labels, ap_labels = families.user_labels[row[0]], families.ap_labels[row]
        for subnetwork in np.unique(user_labels):
            users = user_labels == subnetwork
            subnetwork_rates[row][subnetwork] = rates[row][users].mean()
            own = np.sum(ap_labels == subnetwork) * antennas
            in_outage[row][users] = own < (users.sum() if antenna_each else 1)
        measures = {
            "sum_rate": rates[row].sum(),
            "min_rate": rates[row].min(),
            "active_aps": np.sum(ap_labels >= 0),
            "largest_subnetwork": np.bincount(user_labels).max(),
            "rate_variance": np.nanvar(subnetwork_rates[row]),
            "outage_share": in_outage[row].mean(),
        }
        table[row] = [measures[name] for name in RATE_SCORE_NAMES]
    return Scores(table, subnetwork_rates, in_outage)
