"""A function as the propagation model, and many layouts from one call."""

import functools
import pickle

import numpy as np
import pytest

import ccf_fast as ccf

RNG = np.random.default_rng(0)
USERS, APS = RNG.uniform(0, 400, (5, 2)), RNG.uniform(0, 400, (9, 2))
MICROCELL = {"shadowing_db": 4, "shadowing_correlation": "users", "ap_height_m": 10}


def microcell(distance_m):
    return -30.5 - 36.7 * np.log10(distance_m)


def blocked(distance_m, rng, share=0.3):
    return microcell(distance_m) - 20 * (rng.random(distance_m.shape) < share)


def walk(**model):
    return list(ccf.moving_network(5, 9, steps=3, step_m=4, **model))[-1].gains_db


def swept(**options):
    return ccf.sweep(layouts=4, precision="double", **options).trials["sum_rate"]


@pytest.mark.parametrize(
    "result",
    [
        lambda **model: ccf.random_network(200, 300, **model).gains_db,
        lambda **model: ccf.random_network(5, 9, layout=[4, 2], **model).gains_db,
        lambda **model: ccf.Network.from_positions(USERS, APS, **model).gains_db,
        walk,
        functools.partial(swept, num_users=5, num_aps=9),
        functools.partial(swept, user_positions=USERS, ap_positions=APS, num_users=4),
    ],
)
def test_a_function_that_repeats_a_built_in_model_gives_its_numbers(result):
    shared = {"wrap_around": True, "side_m": 500, "seed": 3}
    expected = result(propagation="urban-microcell", **shared)
    np.testing.assert_allclose(result(propagation=microcell, **MICROCELL, **shared), expected, 1e-9)


def test_a_functions_rng_is_that_of_the_seed_and_layout():
    def losses_db(layout):
        own, plain = (
            ccf.Network.from_positions(USERS, APS, propagation=model, layout=layout).gains_db
            for model in (blocked, microcell)
        )
        return (plain - own).round(9)

    assert set(losses_db(0).flat) == {0, 20}
    assert np.array_equal(losses_db(0), losses_db(0))
    assert not np.array_equal(losses_db(0), losses_db(1))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda d: -d.T, r"<lambda> returned the shape \(9, 5\) on layout 6.*\(5, 9\)"),
        (lambda d: d * np.nan, "returned nan on layout 6"),
        (lambda d: None, "returned a NoneType"),
        (lambda d: -1e4 * d, "'<lambda>' model gives gains .* beyond ±1000 dB"),
        (lambda: 0, r"give it the form f\(distance_m\)"),
        (lambda d, exponent: -d, "no value for its parameter exponent"),
    ],
)
def test_a_function_that_cannot_be_used_is_named(model, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.random_network(5, 9, layout=6, propagation=model)


def test_an_option_of_another_model_is_refused_beside_a_function():
    with pytest.raises(ccf.InputError, match="no meaning with propagation=microcell"):
        ccf.random_network(propagation=microcell, path_loss_exponent=3)


@pytest.mark.parametrize("model", [lambda d: d**-4, lambda d: 40 * np.log10(d)])
def test_linear_gains_and_losses_are_warned_of(model):
    with pytest.warns(ccf.CcfWarning, match="no gain under 0 dB"):
        ccf.random_network(5, 9, propagation=model)


@pytest.mark.parametrize(
    "model",
    [{}, {"propagation": "three-slope", "ap_positions": APS}, {"user_placement": "hotspots"}],
)
def test_many_layouts_are_those_of_single_calls(model, monkeypatch):
    monkeypatch.setattr("ccf_fast._model.blocks.BLOCK_LINKS", 100)
    layouts = [7, 0, 2**32 - 1, 3, 7]
    stack = ccf.random_network(5, 9, seed=2, layout=layouts, **model)
    assert stack.gains_db.shape == (5, 5, 9)
    assert not stack.gains_db.flags.writeable
    for index, (layout, network) in enumerate(zip(layouts, stack, strict=True)):
        alone = ccf.random_network(5, 9, seed=2, layout=layout, **model)
        np.testing.assert_allclose(stack.gains_db[index], alone.gains_db, rtol=1e-12)
        assert np.array_equal(network.gains_db, stack.gains_db[index])
        assert np.array_equal(network.user_positions, alone.user_positions)
        assert np.array_equal(network.ap_positions, alone.ap_positions)
    assert np.array_equal(pickle.loads(pickle.dumps(stack[3:]))[0].gains_db, stack[3].gains_db)


def test_a_stack_is_the_layouts_of_a_sweep():
    model = {"num_users": 5, "num_aps": 9, "propagation": "urban-microcell"}
    stack = ccf.random_network(layout=range(4), **model)
    assert swept(gains_db=stack).equals(swept(**model))


@pytest.mark.parametrize("layout", [[], [-1], [0.5], [2**32], [[1, 2]], range(2**40)])
def test_bad_layouts_are_refused(layout):
    with pytest.raises(ccf.InputError, match="layout"):
        ccf.random_network(5, 9, layout=layout)
