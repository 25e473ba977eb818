import dataclasses
import pickle
import threading
import time
from concurrent.futures import CancelledError

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._evaluation.threads import in_order
from ccf_fast._stopping import check_stop

NETWORKS = [ccf.random_network(9, 20, layout=layout) for layout in range(6)]
PLANS = [
    ccf.partition(network, count, method=method, ratio=1.2, backend="reference")
    for network, count, method in zip(
        NETWORKS, (1, 2, 3, 9, 4, 5), ["ucr-apsel"] * 4 + ["uc-apsel"] * 2, strict=True
    )
]
USERS = np.array([plan.user_labels for plan in PLANS])
APS = np.array([plan.ap_labels for plan in PLANS])


@pytest.mark.parametrize("shared", [True, False], ids=["one network", "a network each"])
@pytest.mark.parametrize(
    "options",
    [
        {"draws": 1},
        {"draws": 40, "sampling": "stratified", "seed": 5, "system": ccf.System(ap_power_w=0.3)},
        {"draws": 2100, "workers": 3},
        {"draws": 16, "power": "backoff", "precision": "double"},
        {"draws": 32, "link": ccf.Link(antennas=2, pilots=4, precoder="l-mr")},
    ],
    ids=lambda options: " ".join(options),
)
def test_each_row_is_what_evaluate_gives(shared, options, monkeypatch):
    monkeypatch.setattr("ccf_fast._model.blocks.BLOCK_LINKS", 4 * 9 * 20)
    layouts = [3, 3, 0, 2**32 - 1, 1, 1]
    many = ccf.evaluate_many(
        NETWORKS[0] if shared else NETWORKS, USERS, APS, layout=layouts, **options
    )
    assert len(many) == 6
    for row, (found, plan) in enumerate(zip(many, PLANS, strict=True)):
        alone = ccf.evaluate(NETWORKS[0 if shared else row], plan, layout=layouts[row], **options)
        for field in dataclasses.fields(alone):
            np.testing.assert_equal(
                getattr(found, field.name), getattr(alone, field.name), field.name
            )
        for name in ("rates", "sum_rate", "min_rate", "energy_efficiency", "in_outage"):
            assert np.array_equal(getattr(many, name)[row], getattr(alone, name))


def test_rows_in_outage_are_among_the_cases():
    assert ccf.evaluate_many(NETWORKS, USERS, APS, draws=1).in_outage.any()


def test_threads_change_no_bit_of_many_rows():
    labels = np.tile(USERS, (40, 1)), np.tile(APS, (40, 1))
    one, two = (ccf.evaluate_many(NETWORKS[0], *labels, draws=2, workers=n) for n in (1, 2))
    assert np.array_equal(one.rates, two.rates)


def test_an_interruption_stops_the_jobs_that_are_under_way():
    started, stopped = threading.Event(), []

    def job(item):
        if item == 0:
            assert started.wait(30)
            raise KeyboardInterrupt
        started.set()
        try:
            for _ in range(3000):
                check_stop()
                time.sleep(0.01)
        except CancelledError:
            stopped.append(item)

    with pytest.raises(KeyboardInterrupt):
        list(in_order(job, [0, 1], workers=2))
    assert stopped == [1]


def test_the_result_is_read_only_and_pickles():
    result = ccf.evaluate_many(NETWORKS, np.asfortranarray(USERS, float), APS.tolist(), draws=2)
    with pytest.raises(ValueError, match="read-only"):
        result.rates[0, 0] = 0
    assert pickle.loads(pickle.dumps(result))[-1].sum_rate == result.sum_rate[5]
    assert "6 partitions" in repr(result)


def changed(labels, value):
    labels = labels.astype(type(value))
    labels[2, 4] = value
    return labels


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"user_labels": USERS[0]}, r"shape \[n, users\]"),
        ({"ap_labels": APS[:5]}, r"ap_labels has shape \(5, 20\).* give \(6, 20\)"),
        ({"user_labels": APS + 1, "ap_labels": USERS}, r"give \(6, 9\)"),
        ({"network": NETWORKS[:2]}, "for 2 partitions"),
        ({"network": [*NETWORKS[:5], ccf.random_network(9, 21)]}, r"network\[5\].* of one size"),
        ({"network": np.zeros((9, 20))}, "shape .n, users, APs."),
        ({"user_labels": changed(USERS, -1)}, r"user_labels\[2, 4\] is -1"),
        ({"ap_labels": changed(APS, 0.5)}, r"ap_labels\[2, 4\] is 0.5"),
        ({"ap_labels": changed(APS, 10**12)}, r"ap_labels\[2, 4\] is 10+, but"),
        ({"layout": [1, 2]}, "give one number, or 6"),
        ({"layout": [2**32] * 6}, "layout is 4294967296"),
        ({"power": np.ones(9)}, "shape .n, users."),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.evaluate_many(**{"network": NETWORKS, "user_labels": USERS, "ap_labels": APS} | changes)


def test_labels_that_count_from_1_get_a_warning():
    aps = APS.copy()
    aps[1] += 1
    with pytest.warns(ccf.CcfWarning, match="Row 1 keeps .* awake with no user"):
        ccf.evaluate_many(NETWORKS, USERS, aps, draws=1)
