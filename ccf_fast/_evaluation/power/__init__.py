"""Power control: how many watts each user gets."""

from ..._arrays import FloatArray, IntArray
from ..._system import System
from ..channel import Channel

POWER_NAMES = ("equal",)


def allocate(
    name: str,
    channel: Channel,
    user_labels: IntArray,
    ap_labels: IntArray,
    equal_power_w: FloatArray,
    system: System,
    rate_floor: float,
) -> FloatArray:
    """Watts for each user, under the named control."""
    return equal_power_w
