import numpy as np
import pandas as pd
import pytest

import ccf_fast as ccf
from ccf_fast._cli import main
from ccf_fast._sweeps.run import simulate


def figures(folder, *words):
    return main(["figures", *words, "--out", str(folder)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("figures")
    assert figures(path, "--layouts", "2", "--seed", "5") == 0
    return path


@pytest.mark.parametrize("number", range(1, 11))
def test_every_figure_comes_as_png_pdf_and_csv(folder, number):
    stem = folder / f"fig{number:02}"
    assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    table = pd.read_csv(stem.with_suffix(".csv"))
    assert set(table["seed"]) == {5}
    if number > 1:
        assert set(table["panel"]) == ({"a"} if number in (2, 3, 4, 8) else {"a", "b"})
        assert np.isfinite(table[["energy_efficiency", "largest_subnetwork"]]).all(axis=None)


def test_a_figures_numbers_are_those_of_partition_and_evaluate(folder):
    table = pd.read_csv(folder / "fig09.csv").query("panel == 'b' and num_aps == 500")
    assert len(table) == 4
    for row in table.itertuples():
        values = []
        for layout in range(2):
            draw = {"seed": 5, "layout": layout}
            network = ccf.random_network(100, 500, **draw)
            plan = ccf.partition(network, 3, method=row.method, **draw)
            values.append(ccf.evaluate(network, plan, draws=row.draws, **draw).energy_efficiency)
        assert row.energy_efficiency == pytest.approx(np.mean(values), rel=1e-5)


def test_figure_7_takes_the_best_of_every_ratio_and_the_star_of_figure_8(folder):
    maximum, estimate = (
        rows.set_index("num_users")["energy_efficiency"]
        for _, rows in pd.read_csv(folder / "fig07.csv")
        .query("panel == 'b'")
        .groupby("curve", sort=False)
    )
    curves = pd.read_csv(folder / "fig08.csv")
    maximum, estimate = (each[curves["num_users"].unique()] for each in (maximum, estimate))
    assert estimate.tolist() == curves.query("default_ratio")["energy_efficiency"].tolist()
    assert (maximum >= curves.groupby("num_users")["energy_efficiency"].max()).all()
    ratios = [None, *(np.arange(100, 1001) / 100)]
    (draws,) = set(curves["draws"])
    every = ccf.sweep(num_aps=1000, ratio=ratios, layouts=2, seed=5, draws=draws).summary
    assert maximum[100] == pytest.approx(every["energy_efficiency"].max(), rel=1e-5)


def test_the_report_is_computed_from_the_run(folder):
    cases = pd.read_csv(folder / "claims.csv")
    report = (folder / "report.md").read_text(encoding="utf-8")
    assert all(f"| {source} |" in report for source in cases["source"])
    assert "2 layouts, seed 5" in report

    table = pd.read_csv(folder / "fig04.csv").query("num_subnetworks == 7 and ratio == 1.1")
    ucr, uc = table["energy_efficiency"]
    assert f"| {100 * (ucr / uc - 1):+.2f} ± " in report
    bound = ccf.theory.energy_efficiency_bound(100, 200, 7, 1.1)
    against_bound = cases["value"][cases["case"] == "K = 100, L = 200, M = 7, λ = 1.1"].item()
    assert against_bound == pytest.approx(100 * (ucr / bound - 1))


def test_a_second_run_computes_nothing_and_another_seed_starts_afresh(tmp_path, monkeypatch):
    assert figures(tmp_path, "2", "--layouts", "2") == 0
    first = (tmp_path / "fig02.csv").read_text()
    with monkeypatch.context() as patch:
        patch.setattr(simulate, "Rater", None)
        assert figures(tmp_path, "2", "--layouts", "2") == 0
    assert (tmp_path / "fig02.csv").read_text() == first
    assert figures(tmp_path, "2", "--layouts", "2", "--seed", "1") == 0
    assert (tmp_path / "fig02.csv").read_text() != first


def test_one_layout_decides_nothing(tmp_path):
    assert figures(tmp_path, "4", "--layouts", "1") == 0
    assert set(pd.read_csv(tmp_path / "claims.csv")["case_verdict"]) == {"undecided"}
    assert "nan" not in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_the_map_alone_has_no_report(tmp_path):
    assert figures(tmp_path, "1", "1") == 0
    assert {path.name for path in tmp_path.iterdir()} == {"fig01.png", "fig01.pdf", "fig01.csv"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["2", "11"], "from 1 to 10"),
        (["--layouts", "0"], "--layouts is 0"),
        (["--seed", "-1"], "seed is -1"),
        (["--backend", "gpu"], "backend"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(tmp_path, capsys, words, message):
    assert figures(tmp_path / "out", *words) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
