"""The table of ratios, the stored baseline, and its plot."""

import json
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from ccf_fast._kernels.backends import find_backend
from ccf_fast._machine import check_workers
from ccf_fast._plots.style import COLOURS, figure_bytes, new_figure, paper_style

PLOT = Path(__file__).parents[1] / "docs" / "images" / "speed.png"

# Between an unchanged ratio and a halved one, on a logarithmic scale a little nearer the halved.
_LEAST_SHARE = 0.68


class Race(NamedTuple):
    """The peer's time over ours."""

    work: str
    against: str
    backend: str
    ratio: float

    @property
    def key(self) -> str:
        return f"{self.work} | {self.against} | {self.backend}"


def machine() -> str:
    """The hardware, and the versions that matter."""
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    versions = (f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "fastcluster"))
    return (
        f"{named[1] if named else platform.machine()}, {find_backend('numba').instruction_set}, "
        f"{check_workers(None)} CPUs; Python {platform.python_version()}, {', '.join(versions)}"
    )


def baseline_file() -> Path:
    """Each instruction set has its own, as the ratios grow with the width of the vectors."""
    return Path(__file__).with_name(f"baseline-{find_backend('numba').instruction_set}.json")


def table(races: list[Race]) -> str:
    """Markdown, with a row for each race and a column for each backend."""
    columns = list(dict.fromkeys(race.backend for race in races))
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for race in races:
        rows.setdefault((race.work, race.against), {})[race.backend] = f"{race.ratio:.3g}"
    lines = [["Work", "Against", *columns], ["---"] * (2 + len(columns))]
    lines += [[*names, *(cells.get(c, "") for c in columns)] for names, cells in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _baseline() -> dict[str, tuple[float, str]]:
    """Each race's stored ratio, with the machine that it is from."""
    path = baseline_file()
    machines = json.loads(path.read_text())["machines"] if path.exists() else {}
    return {
        key: (ratio, name) for name, ratios in machines.items() for key, ratio in ratios.items()
    }


def regression(race: Race) -> str | None:
    """What is wrong, if the ratio has clearly fallen."""
    before, measured_on = _baseline().get(race.key, (None, None))
    if before is None:
        return f"{race.key} has no baseline in {baseline_file().name}; run `make bench-baseline`."
    if race.ratio >= _LEAST_SHARE * before:
        return None
    fault = f"{race.key}: the ratio fell from {before:.3g} to {race.ratio:.3g}."
    if measured_on != machine():
        fault += (
            f" The baseline is from another machine ({measured_on}); "
            "run `make bench-baseline` here on unchanged code first."
        )
    return fault


def save_baseline(races: list[Race]) -> None:
    """Store these ratios, and keep those of all other races."""
    fresh = {race.key: (float(f"{race.ratio:.3g}"), machine()) for race in races}
    machines: dict[str, dict[str, float]] = {}
    for key, (ratio, name) in (_baseline() | fresh).items():
        machines.setdefault(name, {})[key] = ratio
    stored = {"format_version": 2, "machines": machines}
    baseline_file().write_text(json.dumps(stored, indent=2) + "\n")


def draw_baseline() -> None:
    """Draw the stored ratios against other software."""
    races = [Race(*key.split(" | "), ratio) for key, (ratio, _) in _baseline().items()]
    shown = [race for race in races if re.search("NumPy|fastcluster|Sionna|Clarabel", race.against)]
    # The races of `power_problem` are many and alike.
    shown = [race for race in shown if "1,000 rows" not in race.work]
    labels = list(dict.fromkeys(f"{race.work} ({race.against})" for race in shown))
    with paper_style():
        figure = new_figure(8.5, 0.3 * len(labels) + 1)
        axes = figure.subplots()
        for index, (backend, title) in enumerate({"numba": "Numba", "c": "C"}.items()):
            own = [race for race in shown if race.backend == backend]
            places = [labels.index(f"{r.work} ({r.against})") + 0.4 * index - 0.2 for r in own]
            widths = [race.ratio - 1 for race in own]
            bars = axes.barh(places, widths, 0.38, left=1, color=COLOURS[index], label=title)
            axes.bar_label(bars, [f"{race.ratio:.3g}" for race in own], padding=2, fontsize=7)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set(xscale="log", xlabel="Times faster than the peer, on one thread", xlim=(0.8, 500))
        axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100, 200], map(str, ticks))
        axes.set_yticks(range(len(labels)), [label.replace("`", "") for label in labels])
        axes.set_ylim(len(labels) - 0.4, -0.6)
        axes.grid(axis="y", visible=False)
        axes.legend(loc="center right")
        PLOT.write_bytes(figure_bytes(figure))
