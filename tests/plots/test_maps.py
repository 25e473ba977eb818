import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import ccf_fast as ccf
from ccf_fast._plots.style import figure_bytes


def layers(ax):
    return {layer.get_label(): layer for layer in ax.collections}


@pytest.mark.parametrize("num_subnetworks", [1, 7, 30])
def test_the_map_shows_everyone_in_their_subnetwork(num_subnetworks):
    network = ccf.random_network(seed=1)
    plan = ccf.partition(network, num_subnetworks, backend="reference")
    ax = ccf.plot_map(network, plan)
    drawn, awake = layers(ax), plan.ap_labels >= 0
    assert_array_equal(drawn["User"].get_offsets(), network.user_positions)
    assert_array_equal(drawn["Sleeping AP"].get_offsets(), network.ap_positions[~awake])
    colours = dict(zip(plan.user_labels, drawn["User"].get_facecolors().tolist(), strict=True))
    assert drawn["Active AP"].get_facecolors().tolist() == [
        colours[m] for m in plan.ap_labels[awake]
    ]
    assert len(set(map(tuple, colours.values()))) == min(num_subnetworks, 7)

    members = np.vstack([network.user_positions, network.ap_positions[awake]])
    labels = np.concatenate([plan.user_labels, plan.ap_labels[awake]])
    nearest = [np.hypot(*(members - text.get_position()).T).argmin() for text in ax.texts]
    assert [int(text.get_text()) for text in ax.texts] == labels[nearest].tolist()
    assert len(ax.texts) == num_subnetworks


@pytest.mark.parametrize(
    ("users", "aps", "ap_labels"),
    [
        ([[0, 0]], [[0, 0]], [0]),
        ([[0, 0]], [[10, 0], [20, 0]], [-1, 1]),
        ([[0, 5]], [[0, 0], [0, 90]], [-1, -1]),
        ([[1e6, 0]], [[0, 0], [9, 9], [5, 0], [0, 7]], [-1, -1, -1, -1]),
    ],
)
def test_degenerate_layouts_are_drawn(users, aps, ap_labels):
    ax = ccf.plot_map(ccf.Network.from_positions(users, aps), ccf.Partition([0], ap_labels))
    assert figure_bytes(ax.figure, dpi=30).startswith(b"\x89PNG")


def test_a_stray_site_does_not_shrink_the_map():
    aps = [[0, 0], [100, 0], [0, 100], [100, 100], [5e6, 0]]
    network = ccf.Network.from_positions([[50, 50]], aps)
    ax = ccf.plot_map(network, ccf.Partition([0], [0, 0, 0, -1, -1]))
    assert ax.get_xlim()[1] < 200
    assert "outside the map: 1" in ax.texts[-1].get_text()


def test_without_positions_the_gains_are_ordered_by_subnetwork():
    network = ccf.Network([[-1, -2, -3], [-4, -5, -6]])
    ax = ccf.plot_map(network, ccf.Partition([1, 0], [-1, 1, 0]))
    assert_array_equal(ax.images[0].get_array(), [[-6, -5, -4], [-3, -2, -1]])


def test_own_axes_and_title_and_no_global_state():
    settings = matplotlib.rcParams.copy()
    network, ax = ccf.random_network(2, 3), Figure().add_subplot()
    assert ccf.plot_map(network, ccf.Partition([0, 0], [0, 0, 0]), ax=ax, title=r"$\bad$") is ax
    assert figure_bytes(ax.figure, "pdf") == figure_bytes(ax.figure, "pdf")
    assert dict.items(matplotlib.rcParams) == dict.items(settings)
