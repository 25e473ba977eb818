import numpy as np
import pytest
from cases import seeds
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ccf_fast as ccf
from ccf_fast._kernels import Draws, load_kernels
from ccf_fast._kernels.reference.fading import philox


# The known answers published with Random123 for Philox4x32-10.
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, (0, 0), "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ([2**32 - 1] * 4, (2**32 - 1,) * 2, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            (0xA4093822, 0x299F31D0),
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_the_reference_generator_gives_the_published_answers(counter, key, expected):
    assert " ".join(f"{int(word):08x}" for word in philox(counter, key)) == expected


def test_the_first_draws_of_seed_0_come_from_the_first_published_answer(backend):
    uniform = np.array([0x6627E8 | 1, 0xBC57AC | 1]) / 2**24
    half_turns = np.array([0xE169C5, 0x9B00DB]) / 2**24 - 0.5 + [1, 0]
    expected = np.sqrt(-np.log(uniform)) * np.exp(1j * np.pi * half_turns)
    np.testing.assert_allclose(ccf.draw_fading(1, 1, 2, backend=backend).ravel(), expected, 1e-14)


@given(
    st.integers(1, 9),
    st.integers(1, 11),
    st.builds(
        Draws,
        seed=seeds,
        layout=st.integers(0, 2**32 - 1),
        first=st.sampled_from([0, 16, 2**31 - 16, 2**31]),
        size=st.integers(1, 40),
        supplied=st.none(),
        pilot_noise=st.none(),
        stratified=st.booleans(),
    ),
)
def test_equals_the_reference(backend, num_users, num_aps, draws):
    found = load_kernels(backend).draw_fading(num_users, num_aps, draws)
    expected = load_kernels("reference").draw_fading(num_users, num_aps, draws)
    np.testing.assert_allclose(found, expected, rtol=1e-14)


def test_is_circular_unit_gaussian_and_uncorrelated(backend):
    fading = ccf.draw_fading(20, 30, 200, seed=5, backend=backend)
    assert stats.kstest(np.abs(fading.ravel()) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(fading.ravel()), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    others = [np.roll(fading, 1, axis) for axis in range(3)]
    others += [ccf.draw_fading(20, 30, 200, seed=6, backend=backend), fading.conj()]
    others += [ccf.draw_fading(20, 30, 200, seed=5, layout=1, backend=backend)]
    for other in others:
        assert abs(np.mean(fading * other.conj())) < 4 / np.sqrt(fading.size)


def test_a_larger_array_extends_a_smaller_one(backend):
    large = ccf.draw_fading(70, 80, 50, seed=3, backend=backend)
    assert np.array_equal(ccf.draw_fading(4, 5, 37, seed=3, backend=backend), large[:37, :4, :5])


def test_an_array_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(ccf.InputError, match=r"needs about 16,000,000\.0 GB"):
        ccf.draw_fading(10**5, 10**5, 10**5)
