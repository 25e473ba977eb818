import hashlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._kernels.sampler import Sampler
from ccf_fast._kernels.ziggurat import ziggurat
from ccf_fast._schemes.streams import Stream, layout_generator, layout_sampler


def digest(numbers):
    return hashlib.sha256(np.asarray(numbers, "<f8").tobytes()).hexdigest()[:12]


def test_the_streams_are_those_of_the_releases():
    def sampler():
        return layout_sampler(7, 3, Stream.SHADOWING)

    normals = sampler().standard_normal(200_000)
    in_tail = np.abs(normals) > 3.6541528853610088  # Their last bit is that of the C library's log.
    assert digest(normals[~in_tail]) == "4a609bbec732"
    assert normals[in_tail].sum() == pytest.approx(-34.20529300738953, abs=1e-12)
    assert digest(sampler().random(1000)) == "0b7bdf45a811"
    assert digest(sampler().integers(3 * 2**30, 1000)) == "82404c8774f4"
    assert digest(sampler().permutation(1000)) == "211bb32f9f0a"
    assert digest(sampler().subset(1000, 600)) == "15a4acffb220"
    assert digest(sampler().subset(10_001, 201)) == "18895c46e1ca"


def test_numpy_still_gives_the_annealing_its_numbers():
    # The search for clusters takes these two from NumPy. If they change, they must become ours.
    rng = layout_generator(7, 3, Stream.CLUSTERING)
    assert digest(rng.random(1001, np.float32)) == "df692f670c9b"
    assert rng.standard_exponential(50_000).sum() == pytest.approx(49740.141148955496, rel=1e-13)


@given(st.integers(0, 2**32), st.lists(st.integers(1, 3000), min_size=1, max_size=8))
def test_normals_are_the_same_in_any_pieces_and_read_no_further(seed, sizes):
    whole, pieces = (Sampler(np.random.PCG64(seed)) for _ in range(2))
    found = np.concatenate([pieces.standard_normal(size) for size in sizes])
    assert np.array_equal(found, whole.standard_normal(sum(sizes)))
    assert pieces.random(1) == whole.random(1)


def test_the_ziggurats_layers_have_equal_areas():
    steps, _, heights = ziggurat()[:, :256]
    widths = steps * 2**52
    tail = math.sqrt(math.pi / 2) * math.erfc(widths[-1] / math.sqrt(2))
    areas = [*(widths[1:] * -np.diff(heights)), widths[0] * heights[-1]]
    np.testing.assert_allclose(areas, widths[-1] * heights[-1] + tail, rtol=1e-11)


def test_no_network_or_partition_uses_numpys_samplers(monkeypatch):
    monkeypatch.setattr(np.random, "Generator", None)
    monkeypatch.setattr(np.random, "default_rng", None)
    model = {"propagation": "urban-microcell", "user_placement": "hotspots", "seed": 1}
    first, last = ccf.moving_network(6, 9, steps=2, step_m=5, **model)
    again = ccf.Network.from_positions(first.user_positions, first.ap_positions, shadowing_db=8)
    sums = [network.gains_db.sum() for network in (first, last, again)]
    methods = ["ucr-apsel", "user-kmeans"]
    study = ccf.sweep(gains_db=first, num_users=4, method=methods, layouts=3, backend="reference")
    assert [*sums, study.trials["sum_rate"].sum()] == pytest.approx(
        [-7404.437345382391, -7404.736084670906, -6312.782076025537, 101.60676551924041], rel=1e-9
    )
