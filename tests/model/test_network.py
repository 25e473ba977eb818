import pickle

import numpy as np
import pytest

from ccf_fast import InputError, Network

GAINS = np.array([[-80.0, -90.0, -100.0], [-70.0, -75.0, -120.0]])


@pytest.mark.parametrize(
    "given", [GAINS.tolist(), GAINS.astype(np.float32), GAINS.astype(int), np.asfortranarray(GAINS)]
)
def test_any_real_array_becomes_c_ordered_float64(given):
    gains = Network(given).gains_db
    assert gains.dtype == np.float64
    assert gains.flags.c_contiguous
    np.testing.assert_array_equal(gains, GAINS)


def test_a_network_neither_shares_nor_locks_its_inputs():
    gains, users = GAINS.copy(), np.zeros((2, 2))
    network = Network(gains, user_positions=users)
    gains[0, 0] = users[0, 0] = 5
    assert network.gains_db[0, 0] == -80
    assert network.user_positions[0, 0] == 0


@pytest.mark.parametrize("passed_on", [lambda n: n, lambda n: pickle.loads(pickle.dumps(n))])
def test_a_network_is_immutable(passed_on):
    network = passed_on(Network(GAINS, ap_positions=[0, 1j, 2], user_names=[7, "b"]))
    assert network.user_names == ("7", "b")
    assert network.ap_positions.tolist() == [[0, 0], [0, 1], [2, 0]]
    with pytest.raises(ValueError, match="read-only"):
        network.gains_db[0, 0] = 0
    with pytest.raises(ValueError, match="read-only"):
        network.ap_positions[0, 0] = 0
    with pytest.raises(AttributeError, match="immutable"):
        network.gains_db = GAINS


def test_unheard_links_get_the_floor():
    gains = np.array([[-80, -np.inf], [-np.inf, -95]])
    assert Network(gains).gains_db.tolist() == [[-80, -105], [-105, -95]]
    assert Network(gains, floor_db=-150).gains_db.tolist() == [[-80, -150], [-150, -95]]
    assert gains[0, 1] == -np.inf


@pytest.mark.parametrize(
    ("gains", "options", "message"),
    [
        ([[-80, np.nan]], {}, r"gains_db\[0, 1\] is nan"),
        ([[np.inf, -80]], {}, r"gains_db\[0, 0\] is inf"),
        ([[-80, -9999]], {}, r"is -9999; give gains in dB from -1000 to 1000"),
        ([[-80], [-np.inf]], {"user_names": ["a", "b"]}, r"User 1 \('b'\).* hears no AP"),
        ([-80, -90], {}, r"shape \(2,\)"),
        (np.empty((0, 3)), {}, "empty"),
        ([[1j]], {}, "real numbers"),
        (GAINS, {"floor_db": np.nan}, "floor_db"),
        (GAINS, {"user_positions": np.zeros((3, 2))}, "3 entries.* 2 users"),
        (GAINS, {"ap_positions": np.zeros((2, 5))}, "Transpose"),
        (GAINS, {"ap_positions": [[0, 0], [1], [2, 2]]}, "rectangular"),
        (GAINS, {"user_positions": [[0, np.nan], [0, 0]]}, r"user_positions\[0, 1\] is nan"),
        (GAINS, {"user_names": "ab"}, "single str"),
        (np.broadcast_to(-80.0, (10**6, 10**6)), {}, "GB of memory"),
    ],
)
def test_bad_input_is_named(gains, options, message):
    with pytest.raises(InputError, match=message):
        Network(gains, **options)
