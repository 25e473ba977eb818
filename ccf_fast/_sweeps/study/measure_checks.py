"""What keeps a study's answers honest: outages, and measures that few draws bias."""

import warnings

from ..._checks import check_choice, check_number
from ..._errors import CcfWarning, InputError
from ..grid.draws import ENOUGH_DRAWS, MANY_DRAWS, needs_many_draws
from ..results import Results
from .tables import parameter_column, percent

_EXACT = ("l-mr", "achievable")  # Its rates take no draws.


def has_few_draws(results: Results) -> bool:
    points = results.design.points
    exact = {*zip(points.get("precoder", ()), points.get("bound", ()), strict=False)} == {_EXACT}
    return int(results.design.settings["draws"] or 0) < ENOUGH_DRAWS and not exact


def check_measure(results: Results, measure: str, keyword: str = "measure") -> None:
    """Refuse a measure that the study lacks, and warn of one that its draws bias."""
    check_choice(keyword, measure, results.measure_names())
    if not (needs_many_draws(measure) and has_few_draws(results)):
        return
    draws = results.design.settings["draws"]
    remedy = f"run the sweep with draws={MANY_DRAWS}"
    if results.is_missing(measure):
        raise InputError(
            f"This study has no {measure}, which draws={draws} would have biased; "
            f"{remedy}, or name it in stderr."
        )
    warnings.warn(
        f"With draws={draws}, {measure} has a bias that its standard error does not show; "
        f"{remedy}.",
        CcfWarning,
        stacklevel=3,
    )


def warn_of_noisy_rates(results: Results, stacklevel: int) -> None:
    if has_few_draws(results):
        warnings.warn(
            f"With draws={results.design.settings['draws']}, each user's rate is noisy, which "
            f"widens their distribution; run the sweep with draws={MANY_DRAWS}.",
            CcfWarning,
            stacklevel=stacklevel,
        )


def best_ratios(results: Results, measure: str, max_outage: object) -> list[int]:
    """The point with the highest mean in each group that differs only in ratio."""
    limit = 1.0 if max_outage is None else check_number("max_outage", max_outage, 0, 1)
    means, outages = (results.measure(name).mean(axis=1) for name in (measure, "outage_share"))
    methods, ratios = results.design.points["method"], parameter_column(results, "ratio")
    best, crowned, dropped = [], [], []
    for points in results.design.groups(ignoring="ratio"):
        if allowed := [point for point in points if outages[point] <= limit]:
            best.append(max(allowed, key=means.__getitem__))
            if max_outage is None and len(points) > 1 and outages[best[-1]] > 0:
                crowned.append(best[-1])
        else:
            dropped.append(min(points, key=outages.__getitem__))
    if crowned:
        worst = max(crowned, key=outages.__getitem__)
        warnings.warn(
            f"At the best ratio of {methods[worst]}, {ratios[worst]:.4g}, "
            f"{percent(outages[worst])} of the users are in outage and get nothing; "
            "give max_outage, such as 0 or 0.01.",
            CcfWarning,
            stacklevel=3,
        )
    if dropped:
        least = min(dropped, key=outages.__getitem__)
        warnings.warn(
            f"{len(dropped)} of the curves have no point within max_outage={limit:g}, and are left "
            f"out; the nearest is {methods[least]}, with {percent(outages[least])} "
            "of the users in outage.",
            CcfWarning,
            stacklevel=3,
        )
    return best
