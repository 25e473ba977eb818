"""Networks of one size, with their gains in one array."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import FloatArray
from .network import Network

# A worker holds 16 bytes for each link of a block. It needs many networks, so that subnetworks of
# like size can share a vector, and so that the Python between its stages counts for little.
BLOCK_LINKS = 5 * 2**19


class NetworkBlock(NamedTuple):
    """Some networks."""

    gains_db: FloatArray
    """`[networks, users, APs]`. The next block may write over it."""
    borrowed: Callable[[int], Network]
    """The network at an index, which may share those gains."""
    lasting: Callable[[int], Network]
    """The same for a user's code to keep. It equals that of `random_network` to the last bit."""

    @classmethod
    def of(cls, networks: Sequence[Network]) -> "NetworkBlock":
        """Of networks that exist already. A lone one, which may be huge, is not copied."""
        gains_db = [network.gains_db for network in networks]
        stacked = gains_db[0][None] if len(networks) == 1 else np.array(gains_db)
        return cls(stacked, networks.__getitem__, networks.__getitem__)


def block_size(count: int, links: int, bytes_per_link: int = 16) -> int:
    """How many of so many networks go into each of about equal blocks."""
    blocks = -(-count // max(16 * BLOCK_LINKS // (links * bytes_per_link), 1))
    return -(-count // blocks)
