"""The DC flows of a case by the library that its format belongs to, under our choice of slack."""

import logging

import numpy as np

logging.getLogger("powsybl").addHandler(logging.NullHandler())


def powsybl_flows(network, grid):
    """By the rows of our case; NaN where pypowsybl gives none."""
    import pypowsybl

    case = grid.case
    moved = np.abs(grid.dispatch.output_mw - case.generators.output_mw) > 1e-9
    slacks = {
        f"bus:{case.buses.labels[bus]}"
        for bus in case.generators.bus[moved & case.generators.in_service]
    }
    buses = [
        bus for bus in network.get_buses().index if slacks & set(case.identifiers.get(bus, ()))
    ]
    chosen = {"slackBusSelectionMode": "NAME", "slackBusesIds": ",".join(buses)} if buses else {}
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False,
        read_slack_bus=False,
        component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED,
        provider_parameters=chosen,
    )
    pypowsybl.loadflow.run_dc(network, parameters)
    rows = {label: row for row, label in enumerate(case.branches.labels)}
    flows = np.full(len(rows), np.nan)
    boundary = network.get_boundary_lines()
    for table in (
        network.get_branches()[["p1"]],
        network.get_3_windings_transformers()[["p1", "p2", "p3"]],
        boundary[~boundary["paired"]][["p"]],
    ):
        for identifier, values in zip(table.index, table.to_numpy(), strict=True):
            flows[[rows[label] for label in case.identifiers[identifier]]] = values
    return flows


def pypsa_flows(network, grid, position):
    snapshot = network.snapshots[position : position + 1]
    network.lpf(snapshot)
    flows = {
        f"{kind}:{name}": flow
        for kind, table in (("line", network.lines_t), ("trafo", network.transformers_t))
        for name, flow in table.p0.iloc[position].items()
    }
    return np.array([flows.get(label, np.nan) for label in grid.case.branches.labels])
