"""Which pilot each user sends, under a link's `pilot_rule`."""

import numpy as np

from .._arrays import IntArray
from .._schemes.link import Link
from .._schemes.own import OwnFunction
from .._schemes.streams import Stream, layout_sampler
from .network import Network


def ruled_pilots(network: Network, link: Link, seed: int, layout: int) -> IntArray | None:
    """The labels `[users]`, or None where the usual rule applies or there are no pilots."""
    rule, pilots = link.pilot_rule, link.pilots
    if rule is None or pilots is None:
        return None
    if not isinstance(rule, OwnFunction):
        return layout_sampler(seed, layout, Stream.PILOTS).integers(pilots, network.num_users)
    result = rule.run(network, pilots, seed=seed, layout=layout, link=link)
    wanted = f"a pilot from 0 to {pilots - 1} for each user"
    labels = rule.checked_array(result, layout, (network.num_users,), wanted, "iuf")
    if (wrong := (labels < 0) | (labels >= pilots) | (labels % 1 != 0)).any():
        user = int(wrong.argmax())
        raise rule.refusal(layout, f"the pilot {labels[user]:g} for user {user}", wanted)
    return labels.astype(np.int64)
