"""The short table that `ccf-fast plan` prints."""

import math

from rich import box
from rich.console import Console
from rich.table import Table

from .._writers.plan import Plan

_MOST_ROWS = 40


def print_plan(plan: Plan) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    partition, result = plan.partition, plan.result
    ratio = "" if partition.ratio is None else f" at ratio {partition.ratio:.4f}"
    errors = f"Monte Carlo standard errors over {result.draws} draws"
    errors = errors if result.draws > 1 else "One draw, so no standard errors"
    with console.capture() as output:
        console.print(
            f"{len(partition.user_labels)} users, {len(partition.ap_labels)} APs: "
            f"{partition.method}{ratio}, {plan.parameters['power']} power"
        )
        console.print(_subnetworks(plan))
        console.print(_totals(plan, "±" if console.encoding.startswith("utf") else "+/-"))
        console.print(
            f"\n{errors}; seed {plan.parameters['seed']}, {result.backend} backend.",
            style="dim",
        )
    # Rich would end the process in its own way on a broken pipe.
    print("\n".join(line.rstrip() for line in output.get().splitlines()))


def _subnetworks(plan: Plan) -> Table:
    partition = plan.partition
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title in ("Subnetwork", "Users", "APs", "Mean rate (bit/s/Hz)"):
        table.add_column(title, justify="right")
    sizes = zip(partition.users_per_subnetwork, partition.aps_per_subnetwork, strict=True)
    for label, (users, aps) in enumerate(sizes):
        if label == _MOST_ROWS:
            table.add_row(f"{partition.num_subnetworks - label} more", "", "", "see --json")
            break
        rate = f"{plan.result.subnetwork_rates[label]:.2f}" if users else "no users"
        table.add_row(str(label), str(users), str(aps), "outage" if aps < users else rate)
    table.add_row("asleep", "", str(len(partition.ap_labels) - partition.active_aps), "")
    return table


def _totals(plan: Plan, plus_minus: str) -> Table:
    result = plan.result

    def estimate(mean: float, stderr: float, digits: int) -> str:
        if not stderr > 0:
            return f"{mean:.{digits}f}"
        # Enough digits for the error to show.
        digits = min(max(digits, -math.floor(math.log10(stderr))), 9)
        return f"{mean:.{digits}f} {plus_minus} {stderr:.{digits}f}"

    weakest = int(result.rates.argmin())
    sum_rate = f"{estimate(result.sum_rate, result.sum_rate_stderr, 1)} bit/s/Hz"
    min_rate = f"{estimate(result.min_rate, result.rates_stderr[weakest], 2)} bit/s/Hz"
    efficiency = estimate(result.energy_efficiency, result.energy_efficiency_stderr, 4)
    efficiency += " bit/s/Hz/W"
    if result.rates_mbps is not None:
        sum_rate += f" ({result.sum_rate_mbps:,.1f} Mbit/s)"
        min_rate += f" ({result.rates_mbps[weakest]:,.1f} Mbit/s)"
        efficiency += f" ({result.energy_efficiency_mbit_per_j:,.2f} Mbit/J)"
    table = Table.grid(padding=(0, 2))
    table.add_row("Energy efficiency", efficiency)
    table.add_row("Sum rate", sum_rate)
    table.add_row("Minimum rate", min_rate)
    table.add_row("Total power", f"{result.total_power_w:.1f} W")
    table.add_row("Largest subnetwork", f"{plan.partition.largest_subnetwork} users")
    if result.in_outage.any():
        table.add_row("In outage", f"{result.in_outage.sum()} users, for want of APs")
    if result.ap_power_w is not None:
        table.add_row("Busiest AP radiates", f"{result.ap_power_w.max():.3g} W")
    return table
