import numpy as np
import pytest
from scipy import stats

import ccf_fast as ccf

NETWORK = ccf.random_network(12, 24, seed=2)
PLAN = ccf.partition(NETWORK, 3, backend="reference")


def over_layouts(sampling, draws, count=600):
    labels = (np.tile(each, (count, 1)) for each in (PLAN.user_labels, PLAN.ap_labels))
    options = {"layout": np.arange(count), "draws": draws, "sampling": sampling}
    return ccf.evaluate_many(NETWORK, *labels, **options)


def test_each_batch_has_one_power_in_each_sixteenth():
    fading = ccf.draw_fading(9, 11, 48, seed=4, sampling="stratified")
    strata = np.floor(16 * np.exp(-(np.abs(fading) ** 2))).reshape(3, 16, -1)
    assert (np.sort(strata, axis=1) == np.arange(16)[:, None]).all()


def test_one_draw_is_rayleigh_and_independent_between_links_and_batches():
    powers = np.abs(ccf.draw_fading(150, 200, 17, seed=1, sampling="stratified")) ** 2
    for draw in (0, 5):
        assert stats.kstest(powers[draw].ravel(), "expon").pvalue > 1e-3
    others = np.roll(powers[0], 1, axis=0), np.roll(powers[0], 1, axis=1), powers[16]
    for other in others:
        assert abs(np.corrcoef(powers[0].ravel(), other.ravel())[0, 1]) < 4 / np.sqrt(other.size)


def test_evaluate_meets_the_fading_that_draw_fading_shows():
    fading = ccf.draw_fading(12, 24, 20, seed=3, sampling="stratified")
    drawn = ccf.evaluate(NETWORK, PLAN, draws=20, seed=3, sampling="stratified")
    np.testing.assert_allclose(
        drawn.rates, ccf.evaluate(NETWORK, PLAN, fading=fading).rates, atol=1e-3
    )


# A last batch that is not whole is noisier than its weight says, so the error is then cautious.
@pytest.mark.parametrize(("draws", "most"), [(64, 1.2), (72, 1.4)])
def test_it_is_unbiased_and_tighter_and_its_errors_are_honest(draws, most):
    stratified, plain = over_layouts("stratified", draws), over_layouts("independent", draws)
    gaps = stratified.rates.mean(axis=0) - plain.rates.mean(axis=0)
    variances = stratified.rates.var(axis=0), plain.rates.var(axis=0)
    assert np.abs(gaps / np.sqrt(sum(variances) / 600)).max() < 4
    assert variances[0].mean() < variances[1].mean() / 2
    for result in (stratified, plain):
        for name in ("rates", "sum_rate", "energy_efficiency"):
            reported = np.mean(getattr(result, f"{name}_stderr") ** 2)
            assert 0.8 < reported / getattr(result, name).var(axis=0).mean() < most


def test_one_batch_has_no_standard_error():
    result = ccf.evaluate(NETWORK, PLAN, draws=16, sampling="stratified")
    assert np.isnan([*result.rates_stderr, result.energy_efficiency_stderr]).all()


def test_a_sweep_takes_it_too():
    options = {"draws": 32, "seed": 2, "sampling": "stratified"}
    trial = ccf.sweep(num_users=12, num_aps=24, layouts=1, **options).trials.iloc[0]
    assert trial["sum_rate"] == pytest.approx(ccf.evaluate(NETWORK, PLAN, **options).sum_rate, 1e-6)


def test_it_is_refused_by_another_name_and_with_own_fading():
    with pytest.raises(ccf.InputError, match="Did you mean 'stratified'"):
        ccf.evaluate(NETWORK, PLAN, sampling="stratify")
    with pytest.raises(ccf.InputError, match="fading is your own"):
        ccf.evaluate(NETWORK, PLAN, fading=np.ones((2, 12, 24)), sampling="stratified")
