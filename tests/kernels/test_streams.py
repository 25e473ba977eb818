import numpy as np
from cases import seeds
from hypothesis import given
from hypothesis import strategies as st

from ccf_fast._kernels import load_kernels
from ccf_fast._schemes.streams import Stream, layout_sampler

layout_lists = st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=4).map(np.array)


def drawn(backend, seed, stream, layouts, count, normal=False):
    out = np.empty((len(layouts), count))
    load_kernels(backend).draw_streams(seed, stream, layouts, out, normal=normal)
    return out


@given(seeds, st.sampled_from(Stream), layout_lists, st.integers(1, 50))
def test_uniform_numbers_are_those_of_the_sampler_to_the_bit(backend, seed, stream, layouts, count):
    expected = [layout_sampler(seed, layout, stream).random(count) for layout in layouts]
    for name in (backend, "reference"):
        assert np.array_equal(drawn(name, seed, stream, layouts, count), expected)


def test_normal_numbers_are_those_of_the_sampler_in_the_tail_too(backend):
    job = 2**63 + 1, Stream.SHADOWING, np.array([0, 7]), 500_000
    expected = drawn("reference", *job, normal=True)
    assert np.count_nonzero(np.abs(expected) > 3.66) > 100
    np.testing.assert_allclose(drawn(backend, *job, normal=True), expected, rtol=0, atol=1e-13)
