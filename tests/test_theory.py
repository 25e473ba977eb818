import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast import theory


def test_values_of_a_second_numpy_program():
    ratio = theory.optimal_ratio(200, [3, 7])
    assert ratio == pytest.approx([1.301672, 1.379054], abs=1e-6)
    rate = theory.rate_bound(100, 200, [3, 7], ratio)
    assert rate == pytest.approx([9.838207, 8.101058], abs=1e-6)
    efficiency = theory.energy_efficiency_bound(100, 200, [3, 7], ratio)
    assert efficiency == pytest.approx([1.065156, 0.848515], abs=1e-6)


def test_the_optimal_ratio_maximises_the_approximation():
    ratios = np.linspace(1.01, 3, 20_000)
    best = ratios[theory.energy_efficiency_approximation(1000, 5, ratios).argmax()]
    assert best == pytest.approx(theory.optimal_ratio(1000, 5), abs=1e-4)
    assert theory.optimal_ratio(1000, 5, approximate=True) == pytest.approx(best, abs=2e-3)


def test_the_derivative_is_that_of_the_approximation():
    options = {"system": ccf.System(circuit_power_w=3), "path_loss_exponent": 3.5}
    ratios = np.array([1.1, 1.4, 2.5])
    above, below = (
        theory.energy_efficiency_approximation(300, 4, ratios + step, **options)
        for step in (1e-6, -1e-6)
    )
    slope = theory.energy_efficiency_derivative(300, 4, ratios, **options)
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-6)


def test_the_harmonic_form_is_a_sum_and_tends_to_the_bound():
    def harmonic(count):
        return sum(1 / n for n in range(1, count + 1))

    nats = harmonic(11) + harmonic(19) - harmonic(59) - np.log(30 / 200)
    assert theory.rate_bound(60, 200, 3, 1.5, harmonic=True) == pytest.approx(2 * nats / np.log(2))
    large = 10**6, 2 * 10**6, 3, 1.3
    assert theory.rate_bound(*large, harmonic=True) == pytest.approx(
        theory.rate_bound(*large), 1e-5
    )


def test_arguments_broadcast():
    assert theory.energy_efficiency_bound(100, [[200], [400]], 3, [1.1, 1.2, 1.3]).shape == (2, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.optimal_ratio(200, 0), "num_subnetworks holds 0"),
        (lambda: theory.optimal_ratio(2, 3), "exceeds num_aps"),
        (lambda: theory.optimal_ratio("200", 3), "real numbers"),
        (lambda: theory.optimal_ratio([9, 9], [1, 2, 3]), "do not broadcast"),
        (lambda: theory.rate_bound(100, 200, 3, [1.2, np.nan]), "ratio holds nan"),
        (lambda: theory.energy_efficiency_derivative(200, 3, 1), "more than 1"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ccf.InputError, match=message):
        call()
