"""DC links, which tie the balance of the islands at their two ends together."""

from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints

# Links in a ring settle geometrically. One that has not settled after this many rounds, because it
# circulates far more than it serves, is stopped.
_MOST_ROUNDS = 2000
_SETTLED = 1e-13


class Links(NamedTuple):
    """Each delivers `efficiency` times what it takes in, so it can only be turned down as one."""

    sender: Ints  # rows of the buses
    receiver: Ints
    efficiency: Floats


NO_LINKS = Links(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))


def settled(
    links: Links, link_mw: Floats, island: Ints, most: Floats, demand: Floats, supply: Floats
) -> tuple[Floats, Floats]:
    """What each link takes in after rebalancing, and what links give each island on balance.

    `most`, `demand` and `supply` are by island, `most` being its supply with the reserve. First,
    an island that is short cuts its exports in proportion with its demand. Then one with a surplus
    cuts its imports in proportion with its supply. Each passes from island to island.
    """
    count = len(demand)
    if not link_mw.any():
        return link_mw, np.zeros(count)
    sender, receiver, efficiency = island[links.sender], island[links.receiver], links.efficiency
    is_inside = sender == receiver

    def exchange(mw: Floats) -> tuple[Floats, Floats, Floats]:
        """By island: imports, exports, and the losses of the links that lie inside it."""
        between, loss = mw * ~is_inside, mw * is_inside * (1.0 - efficiency)
        ends = (receiver, efficiency * between), (sender, between), (sender, loss)
        imports, exports, losses = (np.bincount(at, power, count) for at, power in ends)
        return imports, exports, losses

    def share(part: Floats, whole: Floats) -> Floats:
        return np.where(part > 0, part / np.maximum(whole, part + (part <= 0)), 0.0)

    sent = link_mw * is_fed(sender, receiver, link_mw, most > 0)[sender]
    sent = sent * is_fed(receiver, sender, sent, demand > 0)[receiver]
    _, exports, losses = exchange(sent)
    mw, kept = sent, np.ones(count)
    for _ in range(_MOST_ROUNDS):
        kept = share(most + exchange(mw)[0], demand + exports + losses)
        before, mw = mw, sent * kept[sender]
        if (np.abs(mw - before) <= _SETTLED * before).all():
            break
    else:
        return 0.0 * mw, np.zeros(count)
    sent, (imports, _, losses) = mw, exchange(mw)
    for _ in range(_MOST_ROUNDS):
        needed = kept * demand + exchange(mw)[1]
        before, mw = mw, sent * share(needed, supply + imports - losses)[receiver]
        if (np.abs(mw - before) <= _SETTLED * before).all():
            break
    else:
        return 0.0 * mw, np.zeros(count)
    imports, exports, losses = exchange(mw)
    return mw, imports - exports - losses


def is_fed(start: Ints, end: Ints, link_mw: Floats, is_source: Bools) -> Bools:
    """The islands that a chain of working links reaches from a source."""
    reached = is_source.copy()
    while (new := (link_mw > 0) & reached[start] & ~reached[end]).any():
        reached[end[new]] = True
    return reached
