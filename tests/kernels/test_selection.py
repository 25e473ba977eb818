import numpy as np
import pytest
from cases import requests, rngs
from hypothesis import given

import ccf_fast as ccf
from ccf_fast._kernels import load_kernels


@given(requests(), rngs)
def test_equals_the_repeated_arg_max(backend, case, rng):
    network, subnetworks, ratio = case
    labels = rng.integers(subnetworks, size=network.num_users)
    found = ccf.select_aps(network.gains_db, labels, ratio, backend=backend)
    expected = ccf.select_aps(network.gains_db, labels, ratio, backend="reference")
    assert np.array_equal(found, expected)


@given(requests(), rngs)
def test_rows_of_any_quotas_equal_the_reference(backend, case, rng):
    network, subnetworks, _ = case
    labels = rng.integers(subnetworks, size=network.num_users)
    quotas = rng.integers(2 * network.num_aps // subnetworks + 1, size=(4, subnetworks))
    found = load_kernels(backend).select_aps(network.gains_db, labels, quotas)
    expected = load_kernels("reference").select_aps(network.gains_db, labels, quotas)
    assert np.array_equal(found, expected)


@given(requests())
def test_whole_partitions_equal_the_reference(backend, case):
    network, subnetworks, ratio = case
    found = ccf.partition(network, subnetworks, ratio=ratio, backend=backend)
    assert found == ccf.partition(network, subnetworks, ratio=ratio, backend="reference")
    assert list(dict.fromkeys(found.user_labels.tolist())) == list(range(subnetworks))


def test_a_tie_goes_to_the_lower_user_and_then_the_lower_ap(backend):
    labels = ccf.select_aps(np.full((2, 3), -80), [1, 0], 1, backend=backend)
    assert labels.tolist() == [1, 0, -1]


@pytest.mark.parametrize("ratio", [1.15, np.float32(1.15), np.arange(1, 2, 0.01)[15]])
def test_a_quota_is_that_of_the_typed_decimal(backend, ratio):
    labels = ccf.select_aps(ccf.random_network().gains_db, [0] * 100, ratio, backend=backend)
    assert np.count_nonzero(labels == 0) == 115


def test_unheard_links_come_last(backend):
    labels = ccf.select_aps([[-np.inf, -200, -np.inf]], [0], 2, backend=backend)
    assert labels.tolist() == [0, 0, -1]


@pytest.mark.parametrize(
    ("gains_db", "labels", "ratio", "message"),
    [
        ([[-1, np.nan]], [0], 1, r"gains_db\[0, 1\] is nan"),
        ([[-1, np.inf]], [0], 1, r"gains_db\[0, 1\] is inf"),
        ([[-1, -2]], [0, 0], 1, "one label for each user"),
        ([[-1, -2]], [-1], 1, "give 0 or more"),
        ([[-1, -2]], [10**9], 1, "number the subnetworks"),
        ([[-1, -2]], [0], 2.5, "from 1 to 2"),
        ([[-1], [-2]], [0, 0], 1, "more users"),
    ],
)
def test_refuses_bad_input(backend, gains_db, labels, ratio, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.select_aps(gains_db, labels, ratio, backend=backend)
