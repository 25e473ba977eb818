"""The compiled routines that Numba and C both provide, argument for argument.

They allocate nothing: each fills the caller's arrays, works in the caller's scratch arrays, and
returns a status. All arrays are C-ordered, and inputs are read-only. An axis of draws is padded
to whole vectors, and an array that is not wanted is empty.
"""

from typing import Protocol

from .._arrays import FloatArray, IntArray, RealArray
from .combining_routines import CombiningRoutines

DONE = 0
UNUSABLE_VALUES = 1
WORKSPACE_TOO_SMALL = 2

COSINE_DEPTH = 256
"""The features that `cosine_distances` packs at a time."""


class Routines(CombiningRoutines, Protocol):
    """See `compiled.py` for the sizes of the scratch arrays."""

    vector_bytes: int
    tile: int

    def cosine_distances(
        self, features: FloatArray, scratch: tuple[FloatArray, FloatArray], out: FloatArray
    ) -> int:
        """Condensed distances into `out`."""

    def average_linkage(
        self,
        distances: FloatArray,
        sums: FloatArray,
        scratch: tuple[IntArray, FloatArray],
        out: FloatArray,
    ) -> int:
        """The linkage matrix into `out`. `sums` is `[points, points padded to 8]`."""

    def select_aps(
        self,
        gains_db: FloatArray,
        user_labels: IntArray,
        quotas: IntArray,
        scratch: tuple[IntArray, FloatArray],
        ap_labels: IntArray,
    ) -> int:
        """A row of `ap_labels` for each row of `quotas`."""

    def draw_fading(
        self,
        amplitudes: FloatArray,
        key: IntArray,
        indices: IntArray,
        workspace: FloatArray,
        out: FloatArray,
    ) -> int:
        """The channel into `out`, `[users, APs, real and imaginary, draws]`.

        `key` holds the seed's low and high words, the layout's number and the first draw.
        """

    def zero_forcing(
        self,
        channel: tuple[FloatArray, IntArray, RealArray],
        labels: tuple[IntArray, IntArray],
        user_power: FloatArray,
        subnetworks: tuple[int, int],
        scratch: tuple[IntArray, RealArray],
        out: tuple[RealArray, ...],
    ) -> int:
        """Add a range of subnetworks to the results, in the precision of the workspace.

        `channel` is the amplitudes, the key and the user's fading, shaped as by `draw_fading`.
        `out` starts as zeros: the gain; the interference; the exposure, which estimates the power
        that the precoders' errors send to a user, in units of squared rounding; the squared
        condition number `[subnetworks, draws]`; the coupling; and the AP power.
        """

    def rank_one(
        self,
        channel: tuple[FloatArray, IntArray, FloatArray],
        labels: tuple[IntArray, IntArray],
        from_first: bool,
        capacity: int,
        scratch: tuple[IntArray, FloatArray],
        out: tuple[FloatArray, FloatArray, FloatArray],
    ) -> int:
        """The links for rows of AP labels, in which the same subnetworks are in outage.

        No row differs from the one that it is reached from in more than `capacity` APs. `out`
        starts as zeros: the gain, the interference, and `[rows, draws]` a bound on the square of
        the relative error, in units of rounding.
        """
