"""`ccf-fast figures beyond`."""

import pandas as pd
import pytest

import ccf_fast as ccf
from ccf_fast._cli import main


def test_the_table_holds_what_partition_and_evaluate_give(tmp_path, capsys):
    assert main(["figures", "beyond", "--layouts", "1", "--seed", "3", "--out", str(tmp_path)]) == 0
    names = {path.name for path in tmp_path.iterdir() if path.is_file()}
    assert names == {"beyond.png", "beyond.pdf", "beyond.csv"}

    network = ccf.random_network(seed=3, propagation="urban-microcell")
    baseline, matched = (
        ccf.evaluate(
            network,
            ccf.partition(network, 3, method=name),
            power=power,
            draws=64,
            sampling="stratified",
            seed=3,
        )
        for name, power in (("ucr-apsel", "equal"), ("matched", "backoff"))
    )
    table = pd.read_csv(tmp_path / "beyond.csv")
    (row,) = table.query(
        "propagation == 'urban-microcell' and method == 'matched' and power == 'backoff'"
    ).itertuples()
    times = matched.energy_efficiency / baseline.energy_efficiency
    assert row.sum_rate == pytest.approx(matched.sum_rate, 1e-5)
    assert row.energy_efficiency_times == pytest.approx(times, 1e-5)
    assert f"{row.energy_efficiency_times:.3f}" in capsys.readouterr().out


def test_another_word_is_refused(tmp_path, capsys):
    assert main(["figures", "extra", "--out", str(tmp_path / "out")]) == 2
    assert "from 1 to 10, or beyond" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
