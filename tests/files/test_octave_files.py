import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ccf_fast as ccf
from ccf_fast._cli import main


def test_octave_loads_a_plan(tmp_path, write, octave):
    aps = write("name,x,y\nCafé 東京,0,0\nb,100,0\nc,0,100\nd,900,900\n")
    users = write("x,y\n10,10\n90,5\n", "u.csv")
    flags = ["--aps", aps, "--users", users, "--subnetworks", 2, "--out", tmp_path / "out"]
    assert main(["plan", *map(str, flags)]) == 0
    lines = octave(
        "p = load('out/plan.mat'); disp(p.ap_names{1}); disp(p.label_convention);"
        "printf('%.17g ', size(p.gains_db), p.ap_labels, p.rates, p.parameters.noise_dbm);"
    ).splitlines()
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert lines[0] == "Café 東京"
    assert "-1 is asleep" in lines[1]
    expected = [2, 4, *summary["ap_labels"], *summary["rates"], -104]
    assert [float(word) for word in lines[2].split()] == expected


def test_what_octave_saves(tmp_path, octave):
    octave(
        "g = -[81 82; 83 84; 85 86]; s.g = g; p = [0; 100i; 50+20i; 7];"
        "save -v7 v7.mat s p; save -v6 v6.mat s p; save -v4 v4.mat g; save -ascii ascii.mat g;"
        "save text.mat g; save -binary binary.mat g; save -hdf5 hdf5.mat g;"
    )
    for name, variable in {"v7": "s.g", "v6": "s.g", "v4": "g", "ascii": None}.items():
        found = ccf.read_gains(tmp_path / f"{name}.mat", variable=variable, rows="aps", units="db")
        assert_array_equal(found.gains_db, -np.array([[81, 83, 85], [82, 84, 86]]))
    path = tmp_path / "v7.mat"
    network = ccf.read_positions(path, path, user_variable="p", ap_variable="p")
    assert_allclose(network.ap_positions, [[0, 0], [0, 100], [50, 20], [7, 0]])
    for name in ("text", "binary", "hdf5"):
        with pytest.raises(ccf.InputError, match="save -v7"):
            ccf.read_gains(tmp_path / f"{name}.mat", rows="aps", units="db")
