"""The short table that `ccf-fast plan` prints."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from .._evaluation import Evaluation
from .._model import Association, Link, Partition
from .._schemes.link import in_outage
from .._writers.plan_contents import Plan

_MOST_ROWS = 40
_MOST_NAMED = 8


def print_plan(plan: Plan, *, suggest_best_ratio: bool) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    clusters, result = plan.clusters, plan.result
    with console.capture() as output:
        console.print(_title(plan), soft_wrap=True)
        if not result.link.is_paper:
            console.print(_link(result.link), soft_wrap=True)
        console.print(_channel(plan.parameters), soft_wrap=True)
        if isinstance(clusters, Association):
            console.print(_overlap(clusters))
        else:
            console.print(_subnetworks(clusters, result))
        console.print(_totals(plan, "±" if console.encoding.startswith("utf") else "+/-"))
        console.print(
            f"\n{_errors(plan)}; seed {plan.parameters['seed']}, {result.backend} backend.",
            style="dim",
        )
        if suggest_best_ratio:
            console.print(
                "The ratio is an estimate for evenly spread users and APs.\n"
                "--ratio best searches for the best one on this network."
            )
    # Rich would end the process in its own way on a broken pipe.
    print("\n".join(line.rstrip() for line in output.get().splitlines()))


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _title(plan: Plan) -> str:
    network, clusters = plan.deployment.network, plan.clusters
    size = f"{_count(network.num_users, 'user')}, {_count(network.num_aps, 'AP')}"
    method = str(clusters.method)
    if isinstance(clusters, Partition):
        size += f", {_count(clusters.num_subnetworks, 'subnetwork')}"
        method += "" if clusters.ratio is None else f" at ratio {clusters.ratio:.4f}"
    return f"{size}: {method}, {plan.parameters['power']} power"


def _link(link: Link) -> str:
    used = link.settings()
    parts = [
        f"{link.direction.capitalize()} {link.precoder}",
        used["fusion"] and f"{used['fusion']} fusion",
        f"{_count(link.antennas, 'antenna')} per AP",
        "known channels" if link.pilots is None else _count(link.pilots, "pilot"),
        link.is_rician and f"Rician factor {link.rician_factor}",
        used["estimator"] and f"{used['estimator']} estimator",
        f"{used['bound']} bound",
    ]
    return ", ".join(part for part in parts if part)


def _channel(used: Mapping[str, Any]) -> str:
    """The defaults are the paper's, and seldom suit real sites, so every plan shows them."""
    noise = f"noise {used['noise_dbm']:.4g} dBm"
    if "propagation" not in used:
        return f"Gains from {used['gains']}; {noise}"
    parts = [
        f"Propagation {used['propagation']}",
        used["path_loss_exponent"] and f"exponent {used['path_loss_exponent']:g}",
        used["frequency_mhz"] and f"{used['frequency_mhz']:g} MHz",
        f"{used['shadowing_db']:g} dB of shadowing" if used["shadowing_db"] else "no shadowing",
    ]
    return f"{', '.join(filter(None, parts))}; {noise}"


def _errors(plan: Plan) -> str:
    result = plan.result
    if result.draws == 0:
        return "The rates are exact, and took no draws"
    if math.isnan(result.sum_rate_stderr):
        return f"Too few draws ({result.draws}) for standard errors"
    kind = "stratified " * (plan.parameters["sampling"] == "stratified")
    return f"Monte Carlo standard errors over {result.draws} {kind}draws"


def _overlap(association: Association) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for title in ("Fewest", "Mean", "Most"):
        table.add_column(title, justify="right")
    loads = association.users_per_ap
    for name, sizes in (
        ("APs per user", association.aps_per_user),
        ("Users per active AP", loads[loads > 0]),
    ):
        table.add_row(name, str(sizes.min()), f"{sizes.mean():.1f}", str(sizes.max()))
    return table


def _subnetworks(partition: Partition, result: Evaluation) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title in ("Subnetwork", "Users", "APs", "Mean rate (bit/s/Hz)"):
        table.add_column(title, justify="right")
    sizes = zip(partition.users_per_subnetwork, partition.aps_per_subnetwork, strict=True)
    silent = in_outage(result.link, partition.users_per_subnetwork, partition.aps_per_subnetwork)
    for label, (users, aps) in enumerate(sizes):
        if label == _MOST_ROWS:
            table.add_row(f"{partition.num_subnetworks - label} more", "", "", "see --json")
            break
        rate = f"{result.subnetwork_rates[label]:.2f}" if users else "no users"
        table.add_row(str(label), str(users), str(aps), "outage" if silent[label] else rate)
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
    if isinstance(plan.clusters, Partition):
        table.add_row("Largest subnetwork", _count(plan.clusters.largest_subnetwork, "user"))
    else:
        table.add_row("Active APs", str(plan.clusters.active_aps))
    if (changes := plan.changes) is not None:
        turnover = f" ({changes.joined} joined, {changes.left} left)"
        table.add_row(
            "Handovers", f"{changes.handovers}{turnover * bool(changes.joined + changes.left)}"
        )
        table.add_row("AP changes", str(changes.ap_changes))
    if result.in_outage.any():
        table.add_row("In outage", f"{result.in_outage.sum()} users, for want of APs")
    for row in _service(plan):
        table.add_row(*row)
    if result.ap_power_w is not None:
        table.add_row("Busiest AP radiates", f"{result.ap_power_w.max():.3g} W")
    return table


def _service(plan: Plan) -> Iterator[tuple[str, str]]:
    service, result, deployment = plan.service, plan.result, plan.deployment
    starved, num_users = service.starved_users, len(result.rates)
    names = deployment.network.user_names or deployment.user_indices
    named = [str(user if names is None else names[user]) for user in starved[:_MOST_NAMED]]
    more = ", ..." * (len(starved) > _MOST_NAMED)
    who = f"{len(starved)} of {num_users} users" + f" ({', '.join(named)}{more})" * bool(named)
    if service.target_rate is None:
        yield "Starved", f"{who} under a tenth of the median rate"
    else:
        hertz = result.system.bandwidth_hz
        target = f"{service.target_rate:.4g} bit/s/Hz"
        target += f" ({service.target_rate * hertz / 1e6:.4g} Mbit/s)" if hertz else ""
        unmet = "" if result.target_met else ", which these APs cannot give everyone"
        yield "Target", target + unmet
        yield "Under the target", who
    if service.aps_over_limit is not None:
        yield f"APs over {result.system.ap_power_w:g} W", str(service.aps_over_limit)
    if (awake := service.all_awake) is not None:
        saved_w = awake.total_power_w - result.total_power_w
        fails = "" if awake.target_met else ", which misses the target"
        against = f"{awake.total_power_w:.1f} W with every AP awake{fails}"
        yield "Saved", f"{saved_w:.1f} W, against {against}"
