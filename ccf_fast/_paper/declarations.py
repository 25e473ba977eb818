"""Figs. 2 to 10, each as the sweeps behind it. The paper gives no grids; these are ours."""

from .panels import ENERGY_EFFICIENCY, Curve, Panel
from .runner import Runner

SUBNETWORKS = [2, 3, 5, 7, 10]
FEW_AND_MANY_SUBNETWORKS = [3, 7]
APS = [200, 500, 1000]
USERS = [100, 200, 500]
# Where they are an axis, and not a curve each.
MANY_APS = [200, 300, 400, 500, 750, 1000]
MANY_USERS = [100, 200, 300, 400, 500]
SHADOWING_DB = [0, 6, 8, 10, 12]
RATIO_STEP = 0.05
RATIOS = [round(1 + RATIO_STEP * step, 2) for step in range(21)]
PEAK_RATIOS = [ratio for ratio in RATIOS if 1.1 <= ratio <= 1.4]
# The minimum of noisy means is biased low, and their variance high. These draws are stratified.
FAIRNESS_DRAWS = 64
# The layouts' spread dwarfs the fading's, but the small steps between ratios need a few draws.
RATIO_CURVE_DRAWS = 4

_NAMES = {
    "ucr-apsel": "UCR-ApSel",
    "uc-apsel": "UC-ApSel",
    "user-centric": "User-centric",
    "ap-centric": "AP-centric",
    "graph-partitioning": "Graph partitioning",
    "ap-minimax": "AP-centric (minimax)",
    "user-kmeans": "User-centric (K-means)",
    "hierarchical": "Hierarchical",
    "kmeans": "K-means",
    "spectral": "Spectral",
}
_SELECTIONS = ["ucr-apsel", "uc-apsel"]
_PAPER_SIZE = "K = 100, L = 200"


def figure_2(run: Runner) -> list[Panel]:
    curves = [_by_subnetworks(run, name, method=name) for name in ("user-centric", "ap-centric")]
    return [Panel(_PAPER_SIZE, "num_subnetworks", curves)]


def figure_3(run: Runner) -> list[Panel]:
    curves = [
        _by_subnetworks(run, "hierarchical", method="user-centric"),  # The sweep of Fig. 2.
        _by_subnetworks(run, "kmeans", method="user-centric", clustering="kmeans"),
        _by_subnetworks(run, "spectral", method="user-centric", clustering="spectral"),
    ]
    return [Panel(_PAPER_SIZE, "num_subnetworks", curves)]


def figure_4(run: Runner) -> list[Panel]:
    return [_selection_panel(run, ENERGY_EFFICIENCY, _PAPER_SIZE)]


def figure_5(run: Runner) -> list[Panel]:
    return [
        _selection_panel(run, "min_rate", f"Weakest user; {_PAPER_SIZE}"),
        _selection_panel(run, "rate_variance", f"Spread of rates; {_PAPER_SIZE}"),
    ]


def figure_6(run: Runner) -> list[Panel]:
    return [
        Panel(
            f"K = 100, M = {m}",
            "ratio",
            [_thinned(_ratio_search(run, f"L = {aps}", 100, aps, m), RATIOS) for aps in APS],
        )
        for m in FEW_AND_MANY_SUBNETWORKS
    ]


def figure_7(run: Runner) -> list[Panel]:
    by_aps = []
    for m in FEW_AND_MANY_SUBNETWORKS:
        by_aps += _maximum_and_estimate(
            [_ratio_search(run, f"M = {m}", 100, n, m) for n in MANY_APS]
        )
    by_users = _maximum_and_estimate([_ratio_search(run, "M = 3", k, 1000, 3) for k in MANY_USERS])
    return [Panel("K = 100", "num_aps", by_aps), Panel("L = 1000", "num_users", by_users)]


def figure_8(run: Runner) -> list[Panel]:
    searches = [_ratio_search(run, f"K = {k}", k, 1000, 3) for k in USERS]
    curves = [_thinned(search, PEAK_RATIOS) for search in searches]
    return [Panel("L = 1000, M = 3", "ratio", curves)]


def figure_9(run: Runner) -> list[Panel]:
    methods = ["ucr-apsel", "graph-partitioning", "ap-minimax", "user-kmeans"]

    def panel(title: str, x: str, values: list[int]) -> Panel:
        study = run.sweep(method=methods, **{x: values})
        return Panel(title, x, [Curve.of(_NAMES[name], study, method=name) for name in methods])

    return [
        panel(_PAPER_SIZE, "num_subnetworks", SUBNETWORKS),
        panel("K = 100, M = 3", "num_aps", MANY_APS),
    ]


def figure_10(run: Runner) -> list[Panel]:
    study = run.sweep(
        num_subnetworks=FEW_AND_MANY_SUBNETWORKS,
        shadowing_db=SHADOWING_DB,
        ratio=RATIOS,
        draws=RATIO_CURVE_DRAWS,
    )
    return [
        Panel(
            f"{_PAPER_SIZE}, M = {m}",
            "ratio",
            [
                Curve.of(f"σ = {db} dB", study, num_subnetworks=m, shadowing_db=db)
                for db in SHADOWING_DB
            ],
        )
        for m in FEW_AND_MANY_SUBNETWORKS
    ]


def _by_subnetworks(run: Runner, name: str, **parameters: str) -> Curve:
    return Curve.of(_NAMES[name], run.sweep(num_subnetworks=SUBNETWORKS, **parameters))


def _selection_panel(run: Runner, y: str, title: str) -> Panel:
    study = run.sweep(
        method=_SELECTIONS,
        num_subnetworks=FEW_AND_MANY_SUBNETWORKS,
        ratio=RATIOS[::2],
        draws=FAIRNESS_DRAWS,
        sampling="stratified",
    )
    curves = [
        Curve.of(f"{_NAMES[name]}, M = {m}", study, y, method=name, num_subnetworks=m)
        for m in FEW_AND_MANY_SUBNETWORKS
        for name in _SELECTIONS
    ]
    return Panel(title, "ratio", curves, y)


def _ratio_search(run: Runner, label: str, num_users: int, num_aps: int, subnetworks: int) -> Curve:
    """UCR-ApSel at λ* and from 1 to L/K: by 0.01 up to 2, and by 0.1 down the long slope after."""
    hundredths = [*range(100, 200), *range(200, 100 * num_aps // num_users + 1, 10)]
    ratios = [None, *(count / 100 for count in hundredths)]
    study = run.sweep(
        num_users=num_users,
        num_aps=num_aps,
        num_subnetworks=subnetworks,
        ratio=ratios,
        draws=RATIO_CURVE_DRAWS,
    )
    return Curve.of(label, study)


def _thinned(search: Curve, ratios: list[float]) -> Curve:
    """The points at these ratios, and at λ*."""
    return search.rows(search.table["ratio"].isin(ratios) | search.table["default_ratio"])


def _maximum_and_estimate(searches: list[Curve]) -> list[Curve]:
    label = searches[0].label
    return [
        Curve.joined(f"Maximum over λ, {label}", [search.best() for search in searches]),
        Curve.joined(f"At λ*, {label}", [search.at_optimal_ratio() for search in searches]),
    ]
