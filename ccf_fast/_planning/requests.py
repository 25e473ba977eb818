"""The checks on what a method is asked to do."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import IntArray
from .._checks import check_count, label_array
from .._errors import InputError
from .._model import Network
from .._model.association import require_overlap_allowed
from .._schemes.link import Link, check_link, is_zero_forcing
from .methods.own import OwnMethod
from .methods.table import METHODS, Method
from .options import Options
from .ratios import BEST, DEFAULT, check_ratio, check_searched, require_enough_aps


def check_request(
    method: Method,
    num_users: int,
    num_aps: int,
    num_subnetworks: object,
    ratio: object,
    has_positions: bool = True,
    *,
    max_users: object = None,
    link: Link | None = None,
) -> float | str | None:
    """Refuse what the method cannot do, and return the ratio that it will use.

    That is `BEST`, `LEAST` or `DEFAULT` where it depends on the network; `Method.plan` takes those.
    """
    link = check_link(link)
    own = method.run if isinstance(method.run, OwnMethod) else None
    if own is not None:
        own.with_options({"ratio": None}).own.require_options()
    subnetworks = None
    if method.overlaps:
        require_overlap_allowed(link)
    elif method.takes_count:
        subnetworks = _checked_subnetworks(num_users, num_subnetworks, max_users)
        require_enough_aps(num_users, num_aps, link.antennas, zero_forcing=is_zero_forcing(link))
    elif method.needs_cap:
        _require_cap_alone(method, num_subnetworks, max_users)
        require_enough_aps(num_users, num_aps, link.antennas, zero_forcing=is_zero_forcing(link))
    if method.needs_positions and not has_positions:
        raise InputError(
            f"The method {method.name!r} clusters by position, and this network has gains only; "
            "give the positions of users and APs, or use a method such as 'ucr-apsel'."
        )
    if not method.takes_ratio:
        if ratio is not None:
            raise InputError(f"The method {method.name!r} takes no ratio; leave ratio out.")
        return None
    if isinstance(ratio, str):
        return check_searched(ratio)
    if ratio is not None:
        return check_ratio(ratio, num_users, num_aps, link.antennas)
    if own is not None and own.fixed_ratio is not None:
        return own.fixed_ratio
    if method.default_ratio is None or not (link.is_paper and method.takes_count):
        return BEST
    return DEFAULT if subnetworks is None else method.default_ratio(num_users, num_aps, subnetworks)


def _require_cap_alone(method: Method, num_subnetworks: object, max_users: object) -> None:
    if max_users is None or num_subnetworks is not None:
        raise InputError(
            f"The method {method.name!r} needs a cap, and finds the number of subnetworks itself; "
            "give max_users, and leave num_subnetworks out."
        )


def _checked_subnetworks(num_users: int, num_subnetworks: object, max_users: object) -> int | None:
    cap = None if max_users is None else check_count("max_users", max_users)
    if num_subnetworks is None:
        if cap is None:
            raise InputError(
                "Neither num_subnetworks nor max_users is given; give the number of subnetworks, "
                "or the most users that one may have."
            )
        return None
    subnetworks = check_count("num_subnetworks", num_subnetworks)
    if subnetworks > num_users:
        raise InputError(
            f"num_subnetworks is {subnetworks}, more than the {num_users} users; "
            f"give a number from 1 to {num_users}."
        )
    if cap is not None and subnetworks * cap < num_users:
        raise InputError(
            f"num_subnetworks={subnetworks} and max_users={cap} hold only {subnetworks * cap} of "
            f"the {num_users} users; give at least {-(-num_users // cap)} subnetworks, or leave "
            "num_subnetworks out."
        )
    return subnetworks


def require_selection(method: Method, keyword: str) -> None:
    """Refuse a method that cannot select APs for the clusters which `keyword` leads to."""
    if not method.takes_user_labels:
        takers = ", ".join(repr(m.name) for m in METHODS.values() if m.takes_user_labels)
        raise InputError(
            f"The method {method.name!r} makes its own clusters; "
            f"leave {keyword} out, or use one of {takers}."
        )


def checked_clusters(user_labels: ArrayLike, network: Network, num_subnetworks: object) -> IntArray:
    """The caller's own user labels, if they number `num_subnetworks` clusters without a gap."""
    labels = label_array("user_labels", user_labels, "users", 0)
    if len(labels) != network.num_users:
        raise InputError(
            f"user_labels has {len(labels)} entries, and the network has {network.num_users} "
            "users; give one label for each."
        )
    used = np.unique(labels)
    if used[-1] >= len(used):
        raise InputError(
            f"user_labels goes up to {used[-1]}, but no user has the label "
            f"{(used != np.arange(len(used))).argmax()}; number the clusters 0, 1, 2 and so on. "
            "From MATLAB's labels, subtract 1."
        )
    if num_subnetworks is not None and check_count("num_subnetworks", num_subnetworks) != len(used):
        raise InputError(
            f"num_subnetworks is {num_subnetworks}, and user_labels has {len(used)} clusters; "
            "leave num_subnetworks out."
        )
    return labels


def refuse_unread(method: Method, options: Options, has_clusters: bool) -> None:
    """An option that changed nothing would let a user believe that it had been tried."""
    for name in ("clustering", "metric", "normalized", "effort", "heard_aps"):
        if getattr(options, name) == getattr(Options, name):
            continue
        if has_clusters and name in ("clustering", "metric"):
            raise InputError(f"{name} has no meaning with user_labels; leave one of them out.")
        if name not in method.options:
            readers = ", ".join(repr(m.name) for m in METHODS.values() if name in m.options)
            raise InputError(
                f"The method {method.name!r} does not use {name}; "
                f"leave it out, or use one of {readers}."
            )
