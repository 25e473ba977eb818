import json

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._cli import main
from ccf_fast._kernels import load_kernels


def test_every_backend_passes(needs_c, capsys):
    assert main(["verify", "--cases", "5", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["passed"]
    assert {row["backend"] for row in report["differences"]} == {"numba", "c"}


def test_a_users_own_network_passes(tmp_path, capsys):
    np.save(tmp_path / "gains.npy", ccf.random_network(10, 25).gains_db)
    flags = ["--gains", str(tmp_path / "gains.npy"), "--rows", "users", "--units", "db"]
    assert main(["verify", *flags, "--subnetworks", "2"]) == 0
    assert "rates, double precision" in capsys.readouterr().out
    assert main(["verify", *flags, "--subnetworks", "11"]) == 2
    assert main(["verify", "--rows", "users"]) == 2


def spoil_later_rows(links):
    links.gain[:, 1:] = np.nan
    return links


@pytest.mark.parametrize(
    ("kernel", "spoil", "quantity"),
    [
        ("cosine_distances", lambda out: out + 1e-9, "cosine distances"),
        ("select_aps", lambda out: np.roll(out, 1, axis=1), "AP labels that differ"),
        ("draw_fading", np.conj, "fading"),
        ("zero_forcing", lambda out: out._replace(gain=out.gain * 1.001), "rates, single"),
        ("zero_forcing", spoil_later_rows, "rates along"),
    ],
)
def test_a_planted_fault_is_found(monkeypatch, capsys, kernel, spoil, quantity):
    kernels = load_kernels("auto")
    sound = getattr(kernels, kernel)
    monkeypatch.setattr(kernels, kernel, lambda *args, **options: spoil(sound(*args, **options)))
    assert main(["verify", "--cases", "2"]) == 1
    mismatches = [line for line in capsys.readouterr().out.splitlines() if "MISMATCH" in line]
    assert any(quantity in line for line in mismatches)
    assert all(line.startswith(kernels.name) for line in mismatches)


@pytest.mark.parametrize("routine", ["receive", "add_ap_moments"])
def test_a_planted_fault_in_the_standard_model_is_found(monkeypatch, routine):
    routines = load_kernels("auto").routines
    sound = getattr(routines, routine)

    def spoilt(signals, *rest):
        signals.combiners[:, 0, 0] *= 2
        return sound(signals, *rest)

    monkeypatch.setattr(routines, routine, spoilt)
    found = ccf.verify(ccf.random_network(6, 12), 2, draws=3, backend="auto")
    failed = [difference.quantity for difference in found.differences if not difference.passed]
    assert failed == ["standard model, single", "standard model, double"]


def test_files_are_read_with_the_flags_of_plan(tmp_path, capsys):
    gains_db = ccf.random_network(3, 5).gains_db
    rows = [f"u{k},a{ap},{gain}" for (k, ap), gain in np.ndenumerate(gains_db)]
    (tmp_path / "links.csv").write_text("\n".join(["who,where,level", *rows]), encoding="utf-8")
    flags = ["--links", "user=who,ap=where,gain=level", "--units", "db", "--drop-unheard"]
    assert main(["verify", "--gains", str(tmp_path / "links.csv"), *flags, "--draws", "2"]) == 0
    assert main(["verify", "--crs", "EPSG:2272"]) == 2
    assert "--crs describes your own network" in capsys.readouterr().err


@pytest.mark.parametrize(
    "link",
    [
        ccf.Link(precoder="l-mr", antennas=3, pilots=2, direction="uplink"),
        ccf.Link(precoder="lp-mmse", antennas=3, pilots=2, angular_spread_deg=10),
    ],
)
def test_a_given_link_is_the_one_that_is_checked(monkeypatch, link):
    network, backend = ccf.random_network(5, 9), load_kernels(None)
    assert ccf.verify(network, 2, link=link, backend=backend.name)
    scatter, rate = backend.statistics.local_scattering, backend.statistics.matched_sinrs
    monkeypatch.setattr(backend.statistics, "local_scattering", lambda *a: scatter(*a).conj())
    monkeypatch.setattr(backend.statistics, "matched_sinrs", lambda *a: [2 * x for x in rate(*a)])
    found = ccf.verify(network, 2, link=link, backend=backend.name)
    failed = {each.quantity for each in found.differences if not each.passed}
    assert failed == {"standard model, single", "standard model, double"}
