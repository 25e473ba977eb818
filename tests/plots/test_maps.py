import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import ccf_fast as ccf
from ccf_fast import Association, associate
from ccf_fast._plots.style import figure_bytes, new_figure
from ccf_fast._schemes.link import Link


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
    nearest = [np.hypot(*(members - text.xy).T).argmin() for text in ax.texts]
    assert [int(text.get_text()) for text in ax.texts] == labels[nearest].tolist()
    assert len(ax.texts) == num_subnetworks


@pytest.mark.parametrize(
    ("num_users", "num_subnetworks", "side_in"),
    [(100, 7, 5), (100, 7, 3), (100, 40, 6), (400, 9, 5)],
)
def test_no_number_hides_a_subnetwork_or_another_number(num_users, num_subnetworks, side_in):
    # The first case is the paper's Fig. 1, where one subnetwork is a user and an AP side by side.
    network = ccf.random_network(num_users, 2 * num_users, seed=0)
    plan = ccf.partition(network, num_subnetworks)
    ax = ccf.plot_map(network, plan, ax=new_figure(side_in, side_in + 0.3).add_subplot())
    FigureCanvasAgg(ax.figure).draw()
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert len(boxes) == num_subnetworks
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    kinds = (network.user_positions, plan.user_labels), (network.ap_positions, plan.ap_labels)
    for positions, labels in kinds:
        for label in range(num_subnetworks):
            pixels = ax.transData.transform(positions[labels == label])
            hidden = sum(box.padded(3).count_contains(pixels) for box in boxes)
            assert hidden <= (len(pixels) / 4 if len(pixels) > 10 else 0)


def test_a_number_without_room_stands_aside_and_points():
    ring = [[np.cos(turn), np.sin(turn)] for turn in np.arange(8) * np.pi / 4]
    aps = np.vstack([[[1, 1]], 20 * np.array(ring), 1000 * np.array(ring)])
    network = ccf.Network.from_positions([[0, 0], [500, 0]], aps)
    inner, outer = ccf.plot_map(network, ccf.Partition([0, 1], [0] + [1] * 16)).texts
    assert (inner.arrow_patch is None, outer.arrow_patch is None) == (False, True)
    assert np.hypot(*inner.xy) < 2
    assert 40 < np.hypot(*inner.get_position()) < 200


def test_up_to_seven_subnetworks_keep_their_colours_from_map_to_map():
    def colours(seed):
        plan = ccf.Partition(range(7), range(7))
        return layers(ccf.plot_map(ccf.random_network(7, 7, seed=seed), plan))["User"]

    assert_array_equal(colours(1).get_facecolors(), colours(2).get_facecolors())


@pytest.mark.parametrize("num_aps", [100, 400])
def test_overlapping_clusters_show_strong_links_and_three_whole_clusters(num_aps):
    network = ccf.random_network(40, num_aps, seed=1)
    clusters = associate(network, link=Link(pilots=10, precoder="mr"))
    ax = ccf.plot_map(network, clusters)
    drawn, serving = layers(ax), clusters.serving
    assert f"40 users with {serving.sum() / 40:.3g} APs each" in ax.get_title()

    expected = [
        [network.user_positions[user], network.ap_positions[ap]]
        for user, gains_db in enumerate(network.gains_db)
        for ap in np.flatnonzero(serving[user])
        if gains_db[ap] >= gains_db[serving[user]].max() - 10
    ]
    assert_array_equal(drawn["Strong links"].get_segments(), expected)
    assert 40 <= len(expected) <= 5 * 40

    marked = [int(text.get_text()) for text in ax.texts]
    assert len(set(marked)) == 3
    assert (serving[marked].sum(axis=0) > 1).any()
    for user in marked:
        rings = drawn[f"APs of user {user} ({serving[user].sum()})"]
        assert_array_equal(rings.get_offsets(), network.ap_positions[serving[user]])


def test_a_link_that_wraps_around_goes_out_through_the_edge():
    network = ccf.Network.from_positions([[10, 500]], [[990, 510]], wrap_around=True, side_m=1000)
    links = layers(ccf.plot_map(network, Association([[1]])))["Strong links"]
    assert_array_equal(links.get_segments(), [[[10, 500], [-10, 510]], [[1010, 500], [990, 510]]])


def test_own_clusters_with_a_sleeping_ap_and_chosen_users():
    network, clusters = ccf.random_network(2, 3), Association([[1, 1, 0], [0, 1, 0]])
    drawn = layers(ccf.plot_map(network, clusters, highlight=[1, 0]))
    assert_array_equal(drawn["Sleeping AP"].get_offsets(), network.ap_positions[2:])
    # The shared AP has a second, wider ring.
    [first] = drawn["APs of user 1 (1)"].get_sizes()
    alone, shared = drawn["APs of user 0 (2)"].get_sizes()
    assert first == alone < shared
    assert not ccf.plot_map(network, clusters, highlight=[]).texts
    assert len(ccf.plot_map(network, Association(np.ones((2, 3)))).texts) == 1

    image = ccf.plot_map(ccf.Network(network.gains_db), clusters).images[0].get_array()
    assert_array_equal(image.filled(0), np.where(clusters.serving, network.gains_db, 0))


@pytest.mark.parametrize(
    ("clusters", "highlight", "message"),
    [
        (Association(np.ones((5, 4))), None, r"has shape \(5, 4\)"),
        (Association(np.ones((4, 5))), [4], "numbered from 0 to 3"),
        (Association(np.ones((4, 5))), [0, 1, 2, 3], "at most 3 users"),
        (Association(np.ones((4, 5))), [-1], "highlight"),
        (ccf.Partition([0] * 4, [0] * 5), [0], "for the map of an Association"),
    ],
)
def test_clusters_and_users_that_do_not_fit_are_refused(clusters, highlight, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.plot_map(ccf.random_network(4, 5), clusters, highlight=highlight)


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
    network = ccf.Network.from_positions(users, aps)
    for clusters in (ccf.Partition([0], ap_labels), associate(network)):
        ax = ccf.plot_map(network, clusters)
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
