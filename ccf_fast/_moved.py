"""The former modules of public classes. A pickle names its class by the module of its day."""

import sys

_PRESENT_NAMES = {
    "_network.network": "_model.network",
    "_partitioning.labels": "_model.partition",
    "_system": "_schemes.system",
    "_model.link": "_schemes.link",
    "_model.system": "_schemes.system",
    "_evaluation.averages": "_evaluation.scores",
    "_study.study": "_sweeps.study.study",
}


def register() -> None:
    """Let each former name find its module, which the package has imported by now."""
    for former, present in _PRESENT_NAMES.items():
        sys.modules[f"{__package__}.{former}"] = sys.modules[f"{__package__}.{present}"]
