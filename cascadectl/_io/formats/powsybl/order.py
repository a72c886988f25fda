"""The same row numbers each time that a file is read.

pypowsybl joins the operators of a CGMES set, and the halves of UCTE's tie lines, in an order that
changes from run to run. `branch:4` must not, so those are sorted. All else keeps its order.
"""

from collections.abc import Callable
from typing import Any


class InOrder:
    """A network whose tables list the operators by id."""

    def __init__(self, network: Any) -> None:
        self._network = network
        parts = [network.get_sub_network(each) for each in sorted(network.get_sub_networks().index)]
        self._ranks = {
            identifier: rank
            for rank, part in enumerate(parts)
            for identifier in (*part.get_identifiables().index, *part.get_buses().index)
        }
        self._ties_vary = network.source_format == "UCTE" or len(parts) > 2

    def get_tie_lines(self, **options: Any) -> Any:
        table = self._network.get_tie_lines(**options)
        return table.sort_index() if self._ties_vary else table

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._network, name)
        return self._sorting(member) if self._ranks and name.startswith("get_") else member

    def _sorting(self, get_table: Callable[..., Any]) -> Callable[..., Any]:
        def get_sorted(*arguments: Any, **options: Any) -> Any:
            table = get_table(*arguments, **options)
            ranks = [self._ranks.get(identifier, -1) for identifier in table.index]
            return table.iloc[sorted(range(len(ranks)), key=ranks.__getitem__)]

        return get_sorted
