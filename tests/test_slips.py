"""A wrong unit, a forgotten keyword or a MATLAB habit gives a warning or a remedy."""

import dataclasses
import pickle

import numpy as np
import pytest

import ccf_fast as ccf

pytestmark = pytest.mark.filterwarnings("error::ccf_fast.CcfWarning")

NETWORK = ccf.random_network(12, 30, propagation="urban-microcell", side_m=400)
LINK = ccf.Link(precoder="l-mr", pilots=4)
SYSTEM = ccf.System(ap_power_w=0.2)


@pytest.mark.parametrize(
    ("gains", "remedy"),
    [
        (10 ** (NETWORK.gains_db / 10), "np.log10"),
        (10 ** ((NETWORK.gains_db + 94) / 10), "np.log10"),
        (-NETWORK.gains_db, "path losses"),
        (NETWORK.gains_db + 94, "over the noise"),
    ],
)
def test_gains_in_another_unit_are_warned_of_once(gains, remedy):
    with pytest.warns(ccf.CcfWarning, match=remedy) as caught:
        network = ccf.Network(gains)
    assert [each.filename for each in caught] == [__file__]
    options = {"num_subnetworks": 2, "layouts": 1, "draws": 1}
    for given in (gains, [gains, gains]):
        with pytest.warns(ccf.CcfWarning, match=remedy) as caught:
            ccf.sweep(gains_db=given, **options)
        assert [each.filename for each in caught] == [__file__]
    ccf.sweep(gains_db=[network, network], **options)


def test_one_user_beside_an_ap_may_gain_over_0_db():
    gains_db = NETWORK.gains_db.copy()
    gains_db[0, 0] = 8
    assert ccf.Network(gains_db).gains_db.max() == 8


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("noise_dbm", 94, "mean -94"),
        ("ap_power_w", 200, "give 0.2"),
        ("uplink_power_w", 100, "0.1"),
        ("noise_dbm", 4e-13, "in W, give -93.98"),
        ("bandwidth_hz", 20, "in MHz, give 20e6"),
        ("bandwidth_hz", 100e6, "10.0 dB under the thermal noise .* -94.0 or more"),
    ],
)
def test_a_wrong_unit_and_an_impossible_noise_are_warned_of(name, value, remedy):
    with pytest.warns(ccf.CcfWarning, match=remedy) as caught:
        assert getattr(ccf.System(**{name: value}), name) == value
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("degrees", [5, 12, 15, 30, 60])
def test_radians_are_warned_of(degrees):
    with pytest.warns(ccf.CcfWarning, match=f"radians, give {degrees}\\.") as caught:
        dataclasses.replace(LINK, antennas=2, angular_spread_deg=round(np.radians(degrees), 4))
    assert [each.filename for each in caught] == [__file__]


def test_ordinary_values_get_no_warning():
    for spread in (0, 1e-6, 0.5, 1, 1.5, 2, 5, 15, 40, 180):
        assert ccf.Link(antennas=2, angular_spread_deg=spread).angular_spread_deg == spread
    for noise_dbm, bandwidth_hz in [(0, 1), (30, 20e6), (-94, 1e8), (-101, 20e6), (-104, 15e3)]:
        assert ccf.System(noise_dbm=noise_dbm, bandwidth_hz=bandwidth_hz).noise_dbm == noise_dbm


def test_replace_derives_a_noise_again_unless_it_was_given():
    narrow = ccf.System(bandwidth_hz=20e6, noise_figure_db=7)
    for base in (narrow, ccf.System(), dataclasses.replace(ccf.System(), ap_power_w=2)):
        for each in (base, pickle.loads(pickle.dumps(base))):
            assert dataclasses.replace(each, bandwidth_hz=1e8, noise_figure_db=7).noise_dbm == -87
    assert dataclasses.replace(narrow, bandwidth_hz=1e8).noise_dbm == -87
    assert dataclasses.replace(narrow, noise_figure_db=None).noise_dbm == narrow.noise_dbm
    assert type(dataclasses.asdict(narrow)["noise_dbm"]) is float
    with pytest.raises(ccf.InputError, match="noise_dbm is -90"):
        dataclasses.replace(ccf.System(noise_dbm=-90), bandwidth_hz=1e8, noise_figure_db=7)


@pytest.mark.parametrize("made", [{"link": LINK}, {"system": SYSTEM}])
def test_a_plan_that_is_evaluated_without_its_link_or_system_warns(made):
    plan = pickle.loads(pickle.dumps(ccf.partition(NETWORK, 2, ratio=1.5, **made)))
    ((name, value),) = made.items()
    with pytest.warns(ccf.CcfWarning, match=f"give {name}= again"):
        forgotten = ccf.evaluate(NETWORK, plan, draws=2)
    meant = ccf.evaluate(NETWORK, plan, draws=2, **{name: type(value)()})
    assert forgotten.sum_rate == meant.sum_rate
    assert ccf.evaluate(NETWORK, plan, draws=2, **made).sum_rate != meant.sum_rate


def test_a_forgotten_cap_warns_at_the_step_that_breaks_it():
    plan = ccf.partition(NETWORK, max_users=6, method="balanced", ratio=1.5)
    plan = ccf.partition(NETWORK, previous=plan, method="balanced", ratio=1.5)
    with pytest.warns(ccf.CcfWarning, match="cap of 6 users, and a subnetwork now has 12"):
        plan = ccf.partition(NETWORK, 1, previous=plan)
    assert ccf.partition(NETWORK, previous=plan).largest_subnetwork == 12


def test_labels_as_matlab_stores_them():
    plan = ccf.partition(NETWORK, 2)
    assert ccf.Partition(plan.user_labels[None, :], plan.ap_labels[:, None]) == plan
    with pytest.raises(ccf.InputError, match=r"astype\(int\)"):
        ccf.Partition(plan.user_labels, (plan.ap_labels + 1).astype(np.uint8) - 1)
    columns = [np.tile(labels[:, None], 5) for labels in (plan.user_labels, plan.ap_labels)]
    with pytest.raises(ccf.InputError, match="transpose"):
        ccf.evaluate_many(NETWORK, *columns)


def test_a_sweep_gives_each_warning_once():
    options = {"num_users": 4, "num_aps": 8, "layouts": 1, "method": "dcc", "precoder": "l-mr"}
    with pytest.warns(ccf.CcfWarning) as caught:
        ccf.sweep(
            **options,
            bandwidth_hz=20,
            ap_power_w=[1, 2],
            angular_spread_deg=0.2618,
            antennas=[2, 4],
        )
    assert sorted(str(each.message)[:9] for each in caught) == ["angular_s", "bandwidth"]
    assert {each.filename for each in caught} == {__file__}
