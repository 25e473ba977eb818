"""The paper's other methods against naive twins, written from their definitions."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist, pdist, squareform

import ccf_fast as ccf
from ccf_fast._model.network import network_in_db
from ccf_fast._planning import Options, Planner, find_method
from ccf_fast._planning.clustering.kmeans import kmeans_labels
from ccf_fast._planning.clustering.minimax import minimax_linkage
from ccf_fast._planning.clustering.spectral import ap_graph_embedding, distance_embedding
from ccf_fast._planning.hierarchy import cut

VARIANTS = [
    {"method": "uc-apsel"},
    *(
        {"method": method, "clustering": clustering}
        for method in ("user-centric", "ap-centric")
        for clustering in ("hierarchical", "kmeans", "spectral")
    ),
    {"method": "graph-partitioning"},
    {"method": "graph-partitioning", "normalized": False},
    {"method": "ap-minimax"},
    {"method": "user-kmeans"},
]
every_variant = pytest.mark.parametrize(
    "variant", VARIANTS, ids=lambda variant: "-".join(map(str, variant.values()))
)
seeds = st.integers(0, 10**6)


def numbered(user_labels, ap_labels):
    numbers = {}
    for label in user_labels:
        numbers.setdefault(label, len(numbers))
    return ccf.Partition([numbers[u] for u in user_labels], [numbers.get(a, -1) for a in ap_labels])


def scipy_clusters(rows, count, metric):
    return hierarchy.cut_tree(hierarchy.linkage(rows, "average", metric), count)[:, 0]


def naive_minimax(points):
    """The labels at every number of clusters."""
    squared = cdist(points, points, "sqeuclidean")
    clusters = [[point] for point in range(len(points))]

    def radius(pair):
        union = clusters[pair[0]] + clusters[pair[1]]
        return squared[np.ix_(union, union)].max(axis=1).min()

    labels = {}
    while True:
        labels[len(clusters)] = [
            next(n for n, members in enumerate(clusters) if point in members)
            for point in range(len(points))
        ]
        if len(clusters) == 1:
            return labels
        first, second = min(itertools.combinations(range(len(clusters)), 2), key=radius)
        clusters[first] += clusters.pop(second)


def naive_ap_graph(gains_db):
    beta = 10 ** (gains_db / 10)
    weights = np.zeros((beta.shape[1],) * 2)
    for row in beta:
        own = row.argmax()
        for other in range(len(row)):
            if other != own:
                weights[own, other] += row[other] / row[own]
                weights[other, own] += row[other] / row[own]
    return weights


def assert_lowest_eigenvectors(embedding, weights, normalized, count=5):
    degrees = np.diag(weights.sum(axis=1))
    _, expected = scipy.linalg.eigh(degrees - weights, degrees if normalized else None)
    found, expected = embedding[:, :count], expected[:, :count]
    # K-means sees only the distances between rows, which the vectors' signs do not change.
    np.testing.assert_allclose(pdist(found), pdist(expected), atol=1e-6 * np.abs(expected).max())


def assert_settled_kmeans(points, labels):
    centroids = np.array([points[labels == n].mean(axis=0) for n in range(labels.max() + 1)])
    np.testing.assert_array_equal(cdist(points, centroids).argmin(axis=1), labels)
    return centroids


@given(seeds, st.integers(1, 20), st.sampled_from(["1", "1.15", "1.7", "2.25"]))
def test_uc_apsel_wakes_the_aps_of_highest_best_gain(seed, count, ratio):
    network = ccf.random_network(20, 45, seed=seed)
    gains = network.gains_db
    users = scipy_clusters(gains, count, "cosine")
    aps = np.full(45, -1)
    strongest = sorted(range(45), key=lambda ap: -gains[:, ap].max())
    for ap in strongest[: math.floor(20 * Fraction(ratio))]:
        aps[ap] = users[gains[:, ap].argmax()]
    plan = ccf.partition(network, count, method="uc-apsel", ratio=float(ratio))
    assert plan == numbered(users, aps)


def test_uc_apsel_breaks_ties_by_the_lowest_index():
    network = ccf.Network([[-80, -70, -80, -80], [-90, -70, -80, -80]])
    plan = ccf.partition(network, 2, method="uc-apsel", ratio=1.5)
    assert plan.ap_labels.tolist() == [0, 0, 0, -1]


@given(seeds, st.integers(1, 12), st.sampled_from(["cosine", "correlation"]))
def test_the_centric_methods_match_scipys_clusters(seed, count, metric):
    network = ccf.random_network(12, 25, seed=seed, shadowing_db=4)
    gains = network.gains_db
    users, aps = scipy_clusters(gains, count, metric), scipy_clusters(gains.T, count, metric)
    user_centric = ccf.partition(network, count, method="user-centric", metric=metric)
    assert user_centric == numbered(users, users[gains.argmax(axis=0)])
    ap_centric = ccf.partition(network, count, method="ap-centric", metric=metric)
    assert ap_centric == numbered(aps[gains.argmax(axis=1)], aps)


@pytest.mark.parametrize("clustering", ["hierarchical", "kmeans", "spectral"])
def test_only_the_correlation_metric_ignores_an_offset(clustering):
    gains = ccf.random_network(40, 80).gains_db

    def plans(metric):
        options = {"method": "user-centric", "clustering": clustering, "metric": metric}
        return {ccf.partition(network_in_db(gains + db), 6, **options) for db in (0, 120)}

    assert len(plans("correlation")) == 1
    assert len(plans("cosine")) == 2


@given(seeds, st.integers(1, 10))
def test_kmeans_clustering_settles_on_the_unit_rows(seed, count):
    network = ccf.random_network(30, 40, seed=seed)
    plan = ccf.partition(network, count, method="user-centric", clustering="kmeans", seed=seed)
    assert plan.num_subnetworks == count
    unit_rows = network.gains_db / np.linalg.norm(network.gains_db, axis=1, keepdims=True)
    assert_settled_kmeans(unit_rows, plan.user_labels)


@given(seeds, st.integers(1, 10))
def test_user_kmeans_gives_each_ap_the_nearest_centroid(seed, count):
    drawn = ccf.random_network(30, 40, seed=seed)
    users, aps = drawn.user_positions + 4e6, drawn.ap_positions + 4e6  # As projected coordinates.
    plan = ccf.partition(ccf.Network.from_positions(users, aps), count, method="user-kmeans")
    centroids = assert_settled_kmeans(users, plan.user_labels)
    assert len(centroids) == count
    np.testing.assert_array_equal(plan.ap_labels, cdist(aps, centroids).argmin(axis=1))


def test_kmeans_uses_every_label_when_points_coincide():
    points = np.repeat([[0.0, 0], [5, 5]], 4, axis=0)
    labels = kmeans_labels(points, 5, np.random.default_rng(0))
    assert set(labels) == set(range(5))
    assert not set(labels[:4]) & set(labels[4:])


@given(seeds, st.integers(1, 22), st.sampled_from([2, 4, 10, 10**6]))
def test_minimax_linkage_matches_the_merge_loop_ties_included(seed, count, lattice):
    points = np.random.default_rng(seed).integers(lattice, size=(count, 2)).astype(float)
    merges = minimax_linkage(points)
    assert {n: cut(merges, n).tolist() for n in range(1, count + 1)} == naive_minimax(points)


def test_ap_minimax_joins_users_to_their_best_ap():
    network = ccf.random_network(8, 40, shadowing_db=8)
    for count, aps in naive_minimax(network.ap_positions).items():
        if count <= 8:
            expected = numbered(np.take(aps, network.gains_db.argmax(axis=1)), aps)
            assert ccf.partition(network, count, method="ap-minimax") == expected


@pytest.mark.parametrize("normalized", [True, False])
@pytest.mark.parametrize("num_aps", [30, 150], ids=["dense", "low rank"])
def test_the_ap_graph_has_the_eigenvectors_of_its_definition(num_aps, normalized):
    gains = ccf.random_network(25, num_aps, seed=3).gains_db
    embedding = ap_graph_embedding(gains, gains.argmax(axis=1), normalized)
    assert_lowest_eigenvectors(embedding, naive_ap_graph(gains), normalized)


def test_graph_partitioning_is_kmeans_on_those_eigenvectors():
    network = ccf.random_network(40, 80, seed=5)
    weights = naive_ap_graph(network.gains_db)
    degrees = np.diag(weights.sum(axis=1))
    plan = ccf.partition(network, 4, method="graph-partitioning")
    assert_settled_kmeans(scipy.linalg.eigh(degrees - weights, degrees)[1][:, :4], plan.ap_labels)
    np.testing.assert_array_equal(plan.user_labels, plan.ap_labels[network.gains_db.argmax(axis=1)])


def test_spectral_clustering_has_the_stated_affinity():
    network = ccf.random_network(30, 50)
    gains = network.gains_db
    distances = pdist(gains, "cosine")
    weights = squareform(np.exp(-distances / np.median(distances)))
    embedding = distance_embedding(gains / np.linalg.norm(gains, axis=1, keepdims=True))
    assert_lowest_eigenvectors(embedding, weights, normalized=True)
    plan = ccf.partition(network, 4, method="user-centric", clustering="spectral")
    assert_settled_kmeans(embedding[:, :4], plan.user_labels)


@every_variant
def test_three_far_villages_become_three_subnetworks(variant):
    villages = [ccf.random_network(5, 10, radius_m=100, layout=n) for n in range(3)]
    centres = [[0, 0], [20_000, 0], [0, 20_000]]
    network = ccf.Network.from_positions(
        np.vstack([v.user_positions + c for v, c in zip(villages, centres, strict=True)]),
        np.vstack([v.ap_positions + c for v, c in zip(villages, centres, strict=True)]),
    )
    ratio = 2 if variant["method"] == "uc-apsel" else None
    plan = ccf.partition(network, 3, ratio=ratio, **variant)
    assert plan == ccf.Partition(np.repeat(range(3), 5), np.repeat(range(3), 10))


@every_variant
@pytest.mark.filterwarnings("error")
@given(seed=seeds, sizes=st.lists(st.integers(1, 14), min_size=3, max_size=3), wild=st.booleans())
@example(seed=4, sizes=[2, 2, 4], wild=False)  # K-means on equal points with one feature.
def test_degenerate_networks_give_tidy_partitions(variant, seed, sizes, wild):
    count, num_users, num_aps = sorted(sizes)
    rng = np.random.default_rng(seed)
    users, aps = (100 * rng.integers(2, size=(n, 2)) for n in (num_users, num_aps))
    gains = ccf.Network.from_positions(users, aps, ap_height_m=5).gains_db
    if wild:
        gains = rng.choice([-1000, -100, 1000], size=gains.shape)
    network = network_in_db(gains, user_positions=users, ap_positions=aps)
    plan = ccf.partition(network, count, **variant)
    assert plan == numbered(plan.user_labels, plan.ap_labels)
    assert plan.num_subnetworks <= count
    if variant["method"] in ("uc-apsel", "user-centric", "user-kmeans"):
        assert plan.num_subnetworks == count


def test_a_shared_planner_gives_each_method_what_it_gets_alone():
    network = ccf.random_network(20, 40)
    planner = Planner(network)
    for count, variant in itertools.product((5, 2), VARIANTS[1:]):
        options = dict(variant, seed=7)
        method = find_method(options.pop("method"))
        (family,) = method.run(planner, count, (), Options(**options))
        alone = ccf.partition(network, count, seed=7, **variant)
        assert ccf.Partition(family.user_labels, family.ap_labels[0]) == alone


@pytest.mark.parametrize("method", ["ap-minimax", "user-kmeans"])
def test_a_method_that_needs_positions_says_so(method):
    with pytest.raises(ccf.InputError, match="give the positions"):
        ccf.partition(ccf.Network([[-80, -90]]), 1, method=method)


@pytest.mark.parametrize("clustering", ["hierarchical", "kmeans", "spectral"])
def test_an_ap_without_a_direction_is_named(clustering):
    network = ccf.Network([[-80, -90, -70], [-85, -90, -99]])
    with pytest.raises(ccf.InputError, match=r"AP 1, .* same gain on every link"):
        ccf.partition(network, 2, method="ap-centric", clustering=clustering, metric="correlation")
