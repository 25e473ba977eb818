"""The flags of `ccf-fast plan`. `None` is a flag that was left out."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer


def _panel(title: str) -> Callable[..., Any]:
    def flag(value: str | None, text: str, *names: str) -> Any:
        return typer.Option(*names, metavar=value, help=text, rich_help_panel=title)

    return flag


_main = _panel("Start here")
_method = _panel("Method")
_link = _panel("Antennas, pilots and direction")
_system = _panel("Powers and noise")
_model = _panel("Propagation")
_random = _panel("Random layouts")
_sites = _panel("Files of positions")
_gains = _panel("Files of gains")
_files = _panel("Any file")
_rates = _panel("Evaluation")
_output = _panel("Output")

_Text = str | None
_Number = float | None
_Count = int | None
_Switch = bool | None


def plan(
    aps: Annotated[Path | None, _main("FILE", "AP sites, in degrees or metres.")] = None,
    users: Annotated[Path | None, _main("FILE", "User positions, likewise.")] = None,
    gains: Annotated[
        Path | None, _main("FILE", "A matrix of gains, with --rows and --units.")
    ] = None,
    num_users: Annotated[
        _Count, _main("K", "Random users, also among --aps. Default: 100.")
    ] = None,
    propagation: Annotated[
        _Text,
        _main(
            "NAME",
            "The model: paper (default), log-distance, urban-microcell or three-slope.",
        ),
    ] = None,
    target_rate_mbps: Annotated[
        _Number, _main("X", "What each user must get. It needs --bandwidth-hz.")
    ] = None,
    bandwidth_hz: Annotated[_Number, _main("X", "Adds results in Mbit/s and Mbit/J.")] = None,
    method: Annotated[
        _Text,
        _main(
            "NAME",
            "Default: ucr-apsel, or with a target least-power. Also balanced, dcc...; a wrong "
            "name lists all.",
        ),
    ] = None,
    num_subnetworks: Annotated[
        _Count,
        _main("M", "How many. Default: 3, or as --max-users or --previous.", "--subnetworks"),
    ] = None,
    precoder: Annotated[
        _Text, _main("NAME", "zf (default), mmse, p-mmse, p-rzf, mr, l-mmse, lp-mmse or l-mr.")
    ] = None,
    power: Annotated[
        _Text,
        _main(
            "NAME",
            "The power rule: equal (default), fractional, max-min, sum-rate, efficient, backoff, "
            "or least (default with a target).",
        ),
    ] = None,
    out: Annotated[Path | None, _main("DIR", "Write the tables, summary and map here.")] = None,
    # Method
    max_users: Annotated[_Count, _method("N", "The most users in one subnetwork.")] = None,
    target_rate: Annotated[_Number, _method("X", "The target in bit/s/Hz.")] = None,
    ratio: Annotated[
        _Text,
        _method(
            "X",
            "Active APs per user, or best, or least for a target. Default: the method's own; for "
            "ucr-apsel, the paper's closed-form estimate.",
        ),
    ] = None,
    previous: Annotated[
        Path | None, _method("DIR", "An earlier plan, kept unless a change pays.")
    ] = None,
    stickiness: Annotated[_Number, _method("X", "How much it must pay. Default: 1.")] = None,
    clustering: Annotated[str, _method("NAME", "hierarchical, kmeans or spectral.")] = (
        "hierarchical"
    ),
    metric: Annotated[str, _method("NAME", "cosine or correlation.")] = "cosine",
    normalized: Annotated[bool, _method(None, "The Laplacian of graph-partitioning.")] = True,
    heard_aps: Annotated[int, _method("N", "How many APs a user of distributed knows.")] = 12,
    effort: Annotated[float, _method("X", "How long refined may search.")] = 1.0,
    # Antennas, pilots and direction
    direction: Annotated[_Text, _link("NAME", "downlink (default) or uplink.")] = None,
    antennas: Annotated[_Count, _link("N", "For each AP. Default: 1.")] = None,
    angular_spread_deg: Annotated[
        _Number, _link("X", "Correlates an AP's antennas. Default: uncorrelated.")
    ] = None,
    pilots: Annotated[_Count, _link("N", "Orthogonal pilots. Default: known channels.")] = None,
    coherence: Annotated[_Count, _link("N", "Samples in a block. Default: 200.")] = None,
    bound: Annotated[_Text, _link("NAME", "genie (default for zf) or achievable.")] = None,
    fusion: Annotated[
        _Text, _link("NAME", "For a local uplink: optimal (default), near-optimal or sum.")
    ] = None,
    pilot_rule: Annotated[
        _Text, _link("NAME", "random. Default: the least contaminated pilot for each user.")
    ] = None,
    rician_factor: Annotated[
        _Text, _link("X", "A ratio of powers, or distance. Default: Rayleigh.")
    ] = None,
    estimator: Annotated[
        _Text, _link("NAME", "For Rician channels: mmse (default) or lmmse.")
    ] = None,
    # Powers and noise
    noise_dbm: Annotated[_Number, _system("X", "Noise power. Default: -104.")] = None,
    noise_figure_db: Annotated[_Number, _system("X", "Sets the noise, with a bandwidth.")] = None,
    ap_power_w: Annotated[_Number, _system("X", "Transmit power per AP. Default: 2.")] = None,
    uplink_power_w: Annotated[_Number, _system("X", "Per user, also pilots. Default: 0.1.")] = None,
    amplifier_efficiency: Annotated[_Number, _system("X", "Default: 0.38.")] = None,
    circuit_power_w: Annotated[_Number, _system("X", "Per active antenna. Default: 1.")] = None,
    backhaul_fixed_w: Annotated[_Number, _system("X", "Per AP. Default: 0.05.")] = None,
    backhaul_w_per_bps_hz: Annotated[_Number, _system("X", "For traffic. Default: 0.1.")] = None,
    power_limit: Annotated[_Text, _system("ap", "Keep each AP within its power.")] = None,
    flops_per_joule: Annotated[_Number, _system("X", "Counts processing, as 75e9.")] = None,
    fronthaul_w_per_gbps: Annotated[_Number, _system("X", "Counts fronthaul, as 0.25.")] = None,
    # Propagation
    shadowing_db: Annotated[_Number, _model("X", "Default: the model's own.")] = None,
    shadowing_correlation: Annotated[
        _Text, _model("NAME", "independent, users or users-and-aps.")
    ] = None,
    decorrelation_m: Annotated[_Number, _model("X", "Where that correlation halves.")] = None,
    path_loss_exponent: Annotated[_Number, _model("X", "Default: 4.")] = None,
    reference_gain_db: Annotated[_Number, _model("X", "For log-distance. Default: 0.")] = None,
    reference_distance_m: Annotated[_Number, _model("X", "Where it holds. Default: 1.")] = None,
    frequency_mhz: Annotated[_Number, _model("X", "For three-slope. Default: 1900.")] = None,
    ap_height_m: Annotated[_Number, _model("X", "Default: the file's, or the model's.")] = None,
    user_height_m: Annotated[_Number, _model("X", "Likewise.")] = None,
    wrap_around: Annotated[
        _Switch, _model(None, "Measure across the edges of a square.", "--wrap-around")
    ] = None,
    side_m: Annotated[_Number, _model("X", "The square's side. Default: 1000.")] = None,
    # Random layouts
    num_aps: Annotated[_Count, _random("L", "Random APs. Default: 200.")] = None,
    area: Annotated[_Text, _random("NAME", "disc, square, or the hull of --aps.")] = None,
    radius_m: Annotated[_Number, _random("X", "The disc's radius. Default: 1000.")] = None,
    ap_placement: Annotated[_Text, _random("NAME", "uniform or grid.")] = None,
    user_placement: Annotated[_Text, _random("NAME", "uniform or hotspots.")] = None,
    num_hotspots: Annotated[_Count, _random("N", "Default: 5.")] = None,
    hotspot_radius_m: Annotated[_Number, _random("X", "Default: 100.")] = None,
    hotspot_share: Annotated[_Number, _random("X", "Of the users. Default: 1.")] = None,
    # Files of positions
    ap_columns: Annotated[
        _Text, _sites("SPEC", "As lat=A,lon=B or x=2,y=3; also height=, id=, name=.")
    ] = None,
    user_columns: Annotated[_Text, _sites("SPEC", "The same, for the users.")] = None,
    ap_variable: Annotated[_Text, _sites("NAME", "The APs' array in a .mat or .npz.")] = None,
    user_variable: Annotated[_Text, _sites("NAME", "The users' array.")] = None,
    ap_sheet: Annotated[_Text, _sites("NAME", "The APs' sheet in a workbook.")] = None,
    user_sheet: Annotated[_Text, _sites("NAME", "The users' sheet.")] = None,
    ap_layer: Annotated[_Text, _sites("NAME", "The APs' layer in a GIS file, or '*'.")] = None,
    user_layer: Annotated[_Text, _sites("NAME", "The users' layer.")] = None,
    coordinates: Annotated[
        _Text, _sites("KIND", "For unnamed columns: latlon, lonlat, xy (metres), km or ft.")
    ] = None,
    crs: Annotated[_Text, _sites("CODE", "The map system of x and y, as EPSG:2272.")] = None,
    # Files of gains
    rows: Annotated[_Text, _gains("KIND", "What the rows are: users or aps.")] = None,
    units: Annotated[_Text, _gains("UNIT", "db, linear, amplitude or path-loss.")] = None,
    variable: Annotated[_Text, _gains("NAME", "The array; dots reach into structs.")] = None,
    columns: Annotated[_Text, _gains("GLOB", "The columns of gains, as 'WAP*' or 2-31.")] = None,
    links: Annotated[
        _Text, _gains("SPEC", "For a row per measurement: user=A,ap=B,gain=C; or user=lat+lon.")
    ] = None,
    flatten: Annotated[
        _Switch, _gains(None, "The array is a map, and each cell a user.", "--flatten")
    ] = None,
    drop_unheard: Annotated[
        _Switch, _gains(None, "Leave out users who hear no AP.", "--drop-unheard")
    ] = None,
    missing: Annotated[_Text, _gains("VALUE", "The number or text for not heard.")] = None,
    offset_db: Annotated[_Number, _gains("X", "Added to every gain in dB.")] = None,
    floor_db: Annotated[
        _Number, _gains("X", "The gain of unheard links. Default: 10 dB under the weakest.")
    ] = None,
    layout_axis: Annotated[_Text, _gains("AXIS", "In a stack: first, middle or last.")] = None,
    sheet: Annotated[_Text, _gains("NAME", "The sheet of a workbook.")] = None,
    header: Annotated[_Switch, _gains(None, "Whether a first row of numbers is a header.")] = None,
    # Any file
    sample_users: Annotated[_Count, _files("N", "Keep N of the file's users, at random.")] = None,
    layout: Annotated[_Count, _files("N", "Which layout, from 0, of a stack or a seed.")] = None,
    encoding: Annotated[_Text, _files("NAME", "Such as cp1251. Default: detected.")] = None,
    decimal: Annotated[_Text, _files("MARK", "'.' or ','. Default: detected.")] = None,
    # Evaluation
    rate_floor: Annotated[
        _Number, _rates("X", "The share of its rate that efficient leaves a user. Default: 0.9.")
    ] = None,
    ap_power: Annotated[bool, _rates(None, "Report what each AP radiates.", "--ap-power")] = False,
    seed: Annotated[int, _rates("S", "Fixes everything that is random.")] = 0,
    draws: Annotated[
        _Count, _rates("N", "Fading draws. Default: 256, or 2,048 with a target.")
    ] = None,
    sampling: Annotated[
        str, _rates("NAME", "independent, or stratified for smaller errors.")
    ] = "independent",
    precision: Annotated[str, _rates("NAME", "single or double.")] = "single",
    backend: Annotated[_Text, _rates("NAME", "auto, numba, c or reference.")] = None,
    workers: Annotated[_Count, _rates("N", "Threads. Default: one per CPU.")] = None,
    # Output
    as_json: Annotated[bool, _output(None, "Print JSON instead of the table.", "--json")] = False,
    bom: Annotated[
        bool, _output(None, "Start CSV files with a byte-order mark, for Excel.", "--bom")
    ] = False,
) -> None:
    """Plan one network: its subnetworks, sleeping APs, rates and energy efficiency.

    Give --aps and --users, or --gains with --rows and --units, or no files for a random network.
    The first twelve flags are enough for most plans. The groups below them have the rest.
    """
    flags = dict(locals())
    from .plan_run import run

    run(flags)
