"""What is in service by pypowsybl's tables, summed without the conversion's help."""

from typing import Any

from cascadectl._io.formats.totals import Totals
from cascadectl._network.case import LARGEST


def totals_of(network: Any) -> Totals:
    loads, generators, batteries, halves = (
        table[table["bus_id"] != ""]
        for table in (
            network.get_loads(),
            network.get_generators(),
            network.get_batteries(),
            network.get_boundary_lines(all_attributes=True),
        )
    )
    generated = network.get_boundary_lines_generation()["target_p"].reindex(halves.index).fillna(0)
    stands_alone = ~halves["paired"]
    if network.source_format == "UCTE":
        stands_alone |= (halves["p0"] != 0) | (generated != 0)
    exchanges = (halves["p0"] - generated)[stands_alone]
    nodes = halves["tie_line_id"].where(halves["paired"], halves.index.to_series())[stands_alone]

    limits = network.get_loading_limits(show_inactive_sets=True).reset_index()
    limits = limits[limits["value"].between(0, LARGEST, inclusive="neither")]
    limited = set(limits["element_id"])
    limited_sides = set(limits[["element_id", "side"]].itertuples(False))
    is_rated = [identifier in limited for identifier in exchanges.index]
    for table in (network.get_lines(), network.get_2_windings_transformers()):
        closed = table.index[(table["bus1_id"] != "") & (table["bus2_id"] != "")]
        is_rated += [identifier in limited for identifier in closed]
    table = network.get_3_windings_transformers()
    for number, side in enumerate(("ONE", "TWO", "THREE"), 1):
        closed = table.index[table[f"bus{number}_id"] != ""]
        is_rated += [(identifier, side) in limited_sides for identifier in closed]
    for _, tie in halves[~stands_alone].groupby("tie_line_id"):
        if len(tie) == 2:
            is_rated.append(not limited.isdisjoint(tie.index))

    fictitious = network.get_buses(attributes=["fictitious_p0"])["fictitious_p0"]
    return Totals(
        demand_mw=loads["p0"].sum() + fictitious.sum() + exchanges[~nodes.duplicated()].sum(),
        supply_mw=generators["target_p"].sum() + batteries["target_p"].sum(),
        branches=len(is_rated),
        rated_branches=sum(is_rated),
    )
