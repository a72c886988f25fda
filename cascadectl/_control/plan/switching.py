"""Which branches a plan lets trip or opens, and when."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cascadectl._arrays import Bools


class Switch(NamedTuple):
    stage: int  # steps after the first one at which anybody acts
    sign: int  # of the flow that trips the branch, or 0 if it is opened

    @property
    def gone_from(self) -> int:
        """The first stage at which it carries nothing."""
        return self.stage + abs(self.sign)


Switching = Mapping[int, Switch]  # by branch row


def stages_of(switching: Switching) -> int:
    """The number of topologies. In the last, every branch that is left is within its limit."""
    return 1 + max((switch.gone_from for switch in switching.values()), default=0)


def closed_at(live: Bools, switching: Switching, stage: int) -> Bools:
    closed = np.array(live)
    closed[[row for row, switch in switching.items() if switch.gone_from <= stage]] = False
    return closed
