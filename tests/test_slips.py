"""A wrong unit, a forgotten keyword or a MATLAB habit gives a warning or a remedy."""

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
    ],
)
def test_milliwatts_and_a_lost_sign_are_warned_of(name, value, remedy):
    with pytest.warns(ccf.CcfWarning, match=remedy) as caught:
        assert getattr(ccf.System(**{name: value}), name) == value
    assert caught[0].filename == __file__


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
