"""Hypothesis strategies for awkward networks and partitions."""

import numpy as np
from hypothesis import strategies as st

import ccf_fast as ccf

seeds = st.integers(0, 2**64 - 1)
rngs = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def networks(draw, max_users=30):
    """At least as many APs as users, with one of the quirks that real networks have."""
    rng = draw(rngs)
    num_users = draw(st.integers(1, max_users))
    num_aps = num_users + draw(st.integers(0, 2 * num_users + 3))
    users, aps = rng.uniform(-1000, 1000, (num_users, 2)), rng.uniform(-1000, 1000, (num_aps, 2))
    quirk = draw(st.sampled_from(["none", "twins", "co-located", "on top", "spread", "ties"]))
    if quirk == "twins":
        users = users[rng.integers(max(num_users // 2, 1), size=num_users)]
    elif quirk == "co-located":
        aps = aps[rng.integers(max(num_aps // 2, 1), size=num_aps)]
    elif quirk == "on top":
        users[: draw(st.integers(1, 3))] = aps[0]
    elif quirk == "spread":
        return ccf.Network(rng.uniform(-190, -40, (num_users, num_aps)))
    elif quirk == "ties":
        return ccf.Network(rng.choice([-70.0, -90.0, -110.0], (num_users, num_aps)))
    return ccf.Network.from_positions(users, aps)


@st.composite
def requests(draw, max_users=30):
    """A network with a number of subnetworks and a ratio, often at their limits."""
    network = draw(networks(max_users))
    users, highest = network.num_users, network.num_aps / network.num_users
    subnetworks = draw(st.sampled_from([1, users]) | st.integers(1, min(users, 5)))
    return network, subnetworks, draw(st.sampled_from([1, highest]) | st.floats(1, highest))


@st.composite
def planned(draw, max_users=30):
    """A network with Algorithm 1's partition, or with any: outages and empty subnetworks too."""
    network, subnetworks, ratio = draw(requests(max_users))
    if draw(st.booleans()):
        return network, ccf.partition(network, subnetworks, ratio=ratio, backend="reference")
    rng = draw(rngs)
    user_labels = rng.integers(subnetworks, size=network.num_users)
    return network, ccf.Partition(user_labels, rng.integers(-1, subnetworks + 1, network.num_aps))
