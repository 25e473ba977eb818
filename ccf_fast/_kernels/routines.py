"""The compiled routines that Numba and C both provide, argument for argument.

They allocate nothing: each fills the caller's arrays, works in the caller's scratch arrays, and
returns a status. All arrays are C-ordered, and one that is not wanted is empty. Numba compiles
again for a read-only array, so each argument is either always read-only or never.
"""

from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._arrays import FloatArray, IntArray, RealArray
from .standard_routines import CombiningRoutines
from .statistics_routines import StatisticsRoutines

DONE = 0
UNUSABLE_VALUES = 1
WORKSPACE_TOO_SMALL = 2

COSINE_DEPTH = 256
"""The features that `cosine_distances` packs at a time."""

Inputs: TypeAlias = tuple[
    FloatArray, IntArray, FloatArray, IntArray, IntArray, IntArray, FloatArray, int, int
]
"""The amplitudes; the key; the user's fading `[users, APs, 2, draws]`; the origins; the user
labels, AP labels and powers; and the numbers of subnetworks and of draws. The key holds the seed's
low and high words, the layout's number, the first draw, and whether to stratify."""

Tasks: TypeAlias = tuple[IntArray, bool, float, float, IntArray]
"""The codes; whether they are packed; the limit; the budget; and room for the progress.

A code is a flat place in `[families, rows, subnetworks, draws]`, whose subnetwork is served. If
packed, each task takes a lane. Otherwise it stands for all draws, which fill whole vectors. A lane
whose doubt is not under the limit is rejected, and adds nothing. A routine returns after about
`budget` products, or when its workspace is too small. The progress then says how many tasks are
done, and how many bytes the last one needed. So only the routine knows its workspace's layout.
"""

Outputs: TypeAlias = tuple[FloatArray, FloatArray, NDArray[np.int8], FloatArray, FloatArray]
"""The gain, the interference, the rejected lanes, the coupling and the AP power, as zeros."""


class Routines(CombiningRoutines, Protocol):
    """The first three solve a problem for each entry of their first axis."""

    vector_bytes: int
    tile: int

    @property
    def statistics(self) -> StatisticsRoutines:
        """Those of the standard model's statistics."""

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

    def draw_streams(
        self, key: IntArray, layouts: IntArray, ziggurat: FloatArray, out: FloatArray
    ) -> int:
        """`[layouts, count]` numbers, for a key of the seed's words and the stream's number.

        They are uniform, or normal if there is a ziggurat.
        """

    def path_gains(
        self,
        positions: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
        model: tuple[float, float, float, float, float, float],
        scratch: FloatArray,
        gains_db: FloatArray,
    ) -> int:
        """`positions` are the users and the APs as `[networks, 2, points]`, the squared rises, and
        the offsets in each row of the shape of `scratch`, which is `[any, APs]`.

        `model` is the period, the slope, the shadowing, and the last three fields of `PathLoss`.
        """

    def correlate(
        self,
        points: FloatArray,
        field: tuple[float, float, float],
        scratch: tuple[IntArray, FloatArray],
        values: FloatArray,
        factored: NDArray[np.int8],
    ) -> int:
        """`points` are `[networks, 2, width]`, and `field` the period, decorrelation and jitter.

        The scratch has a row of integers, and a row of zeros for each point and one more. A row
        holds the width and then the columns of `values`, each padded to a multiple of 32.
        """

    def amplitudes(
        self, gains_db: FloatArray, strongest_db: float, out: FloatArray, extremes: FloatArray
    ) -> int:
        """Amplitudes into `out`, and each network's lowest and highest gain into `extremes`."""

    def draw_fading(
        self, inputs: Inputs, tasks: Tasks, workspace: FloatArray, out: FloatArray
    ) -> int:
        """The channel of one task into `out`, `[users, APs, real and imaginary, draws]`."""

    def zero_forcing(self, inputs: Inputs, tasks: Tasks, workspace: RealArray, out: Outputs) -> int:
        """Add the tasks to the results, in the precision of the workspace.

        The doubt is the squared condition number. In float32 it also counts the errors that the
        precoders leave in the interference.
        """

    def rank_one(
        self,
        inputs: Inputs,
        tasks: Tasks,
        workspace: FloatArray,
        walk: tuple[IntArray, int, bool],
        out: Outputs,
    ) -> int:
        """The gain and the interference along each task's chain of rows.

        `walk` holds the head of the chain of each `[family, row, subnetwork]`; the most APs that a
        step from row to row changes; and whether rows are reached from the task's own. A task may
        start anywhere on a chain. It adds only the lanes that are marked as rejected, and clears
        the marks of those that it is sure of. The doubt bounds the square of the relative error, in
        units of rounding.
        """

    def mean_rates(
        self,
        received: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
        batch: int,
        scratch: FloatArray,
        out: FloatArray,
    ) -> int:
        """`received` is the gain and interference `[rows, users, draws]`, the powers and noises."""

    def score(
        self,
        members: tuple[IntArray, IntArray, IntArray],
        rates: FloatArray,
        outage: tuple[int, bool],
        out: tuple[FloatArray, FloatArray, NDArray[np.int8]],
    ) -> int:
        """`members` are the user labels, K_m and L_m.

        `outage` is the last two arguments of `Kernels.score`, and `out` has the fields of `Scores`.
        """
