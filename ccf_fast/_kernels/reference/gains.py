"""From positions to gains in dB, and from those to amplitudes."""

import numpy as np

from ..._arrays import FloatArray
from ..interface import STRONGEST_DB, PathLoss, UnusableValuesError


def path_gains(users: FloatArray, aps: FloatArray, model: PathLoss, gains_db: FloatArray) -> None:
    """Each side of the knee by itself."""
    offsets_m = users[:, :, None] - aps[:, None, :]
    if model.period_m:
        offsets_m -= model.period_m * np.round(offsets_m / model.period_m)
    squares_m2 = np.sum(offsets_m**2, axis=-1) + model.squared_rises_m2
    shadowing_db = model.shadowing_db * gains_db if model.shadowing_db else 0
    floored_m2 = np.maximum(squares_m2, model.least_square_m2)
    law_db = model.slope_db * np.log(floored_m2) + model.offsets_db
    gains_db[...] = law_db + shadowing_db
    if model.knee_square_m2:
        near_db = law_db + model.near_slope_db * np.log(floored_m2 / model.knee_square_m2)
        np.copyto(gains_db, near_db, where=squares_m2 <= model.knee_square_m2)
    if np.abs(gains_db).max() > 1000:
        raise UnusableValuesError


def amplitudes(gains_db: FloatArray, out: FloatArray) -> FloatArray:
    """γ = 10^(gain / 20), on a scale of each network's own."""
    lowest_db, highest_db = gains_db.min(axis=(1, 2)), gains_db.max(axis=(1, 2))
    out[...] = 10 ** ((gains_db - highest_db[:, None, None] + STRONGEST_DB) / 20)
    return np.column_stack([lowest_db, highest_db])
