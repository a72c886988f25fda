"""MATPOWER's AC model in a pandapower net.

pandapower's own converter guesses at transformers from base voltages and cannot keep their line
charging. Here each branch is an `impedance`, which can hold any two-port exactly.
"""

from typing import Any

import numpy as np
import pandas as pd

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._errors import listing
from cascadectl._io.formats.matpower.state import ppc_of_state
from cascadectl._io.formats.matpower.table import BRANCH, BUS, GEN, ISOLATED, PQ, REFERENCE
from cascadectl._io.formats.pandapower.cleaning import empty_net
from cascadectl._io.formats.pandapower.tables import Net, append
from cascadectl._network.case import LARGEST, Case
from cascadectl._network.grid import Grid
from cascadectl._network.outage import Event
from cascadectl._network.state import GridState
from cascadectl._study.ac import loading
from cascadectl._study.ac.model import TIE_IMPEDANCE, AcModel, NoAcData
from cascadectl._study.ac.results import Measure


def require_ac_data(case: Case) -> None:
    tables = case.original
    if "dc_only" in tables:
        raise NoAcData("it holds a DC model only")
    live = case.buses.in_service, case.generators.in_service, case.branches.in_service
    bus, gen, branch = (tables[x][on] for x, on in zip(("bus", "gen", "branch"), live, strict=True))
    setting = tables["bus"][case.generators.bus[live[1]], BUS["BUS_TYPE"]] != PQ
    for column, labels, values in (
        ("QD", case.buses.labels, bus[:, BUS["QD"]]),
        ("BS", case.buses.labels, bus[:, BUS["BS"]]),
        ("QG", case.generators.labels, np.where(setting, 0.0, gen[:, GEN["QG"]])),
        ("VG", case.generators.labels, np.where(setting, gen[:, GEN["VG"]], 1.0)),
        ("BR_R", case.branches.labels, branch[:, BRANCH["BR_R"]]),
        ("BR_B", case.branches.labels, branch[:, BRANCH["BR_B"]]),
    ):
        faulty = ~(np.abs(values) <= LARGEST) | ((values <= 0) & (column == "VG"))
        if faulty.any():
            used = live[(column in GEN) + 2 * (column in BRANCH)]
            names = listing([labels[row] for row in np.flatnonzero(used)[faulty]])
            raise NoAcData(f"{column} is not a usable number at {'bus ' * (column in BUS)}{names}")
    if not (branch[:, [BRANCH["BR_R"], BRANCH["BR_B"]]].any() or bus[:, BUS["QD"]].any()):
        raise NoAcData("it has no resistance, line charging or reactive demand")


def model_of_state(grid: Grid, state: GridState, event: Event) -> AcModel:
    ppc, net = ppc_of_state(grid, state, event, keep_taps=True), empty_net()
    bus, net.sn_mva = ppc["bus"], float(ppc["baseMVA"])
    rows, alive = np.arange(len(bus)), bus[:, BUS["BUS_TYPE"]] != ISOLATED
    append(net, "bus", len(bus), vn_kv=1.0, in_service=alive)
    load = np.where(alive[:, None], bus[:, [BUS["PD"], BUS["QD"]]], 0.0)
    scheduled, without_source = _add_machines(net, ppc, grid.case, load)
    append(net, "load", len(bus), bus=rows, p_mw=load[:, 0], q_mvar=load[:, 1], scaling=1.0)
    shunts = np.flatnonzero(alive & bus[:, [BUS["GS"], BUS["BS"]]].any(axis=1))
    power = {"p_mw": bus[shunts, BUS["GS"]], "q_mvar": -bus[shunts, BUS["BS"]]}
    append(net, "shunt", len(shunts), bus=shunts, vn_kv=1.0, step=1.0, **power)
    closed = state.closed & alive[grid.network.from_bus]
    _add_branches(net, ppc["branch"][closed], grid, closed)

    measure: Measure = "mva" if grid.options.headroom is None else "mw"

    def carried(solved: Net) -> Floats:
        flow, index = np.zeros(len(closed)), np.arange(closed.sum())
        flow[closed] = loading.carried(solved, "impedance", index, ("from", "to"), measure)
        return flow

    return AcModel(
        net,
        pd.Series(rows),
        without_source,
        scheduled,
        bus[:, [BUS["VMIN"], BUS["VMAX"]]].T,
        (measure,) * len(closed),
        carried,
        bus[:, [BUS["VM"], BUS["VA"]]].T,
    )


def _add_machines(net: Net, ppc: dict[str, Any], case: Case, load: Floats) -> tuple[Floats, Ints]:
    """One for each bus that holds its voltage; the other generators come off `load`."""
    bus, gen, own = ppc["bus"], ppc["gen"], len(case.generators.labels)
    kind, count = bus[:, BUS["BUS_TYPE"]], len(bus)
    added = pd.Index(bus[:, BUS["BUS_I"]]).get_indexer(gen[own:, GEN["GEN_BUS"]])
    at, on = np.r_[case.generators.bus, added], gen[:, GEN["GEN_STATUS"]] > 0
    is_link = np.array(ppc.get("gen_name", ())[own:], dtype=object) == "DC link"
    is_machine = on & np.r_[np.ones(own, dtype=bool), is_link]
    holding = is_machine & (kind[at] != PQ)
    fixed = on & ~holding
    np.subtract.at(load, at[fixed], gen[fixed][:, [GEN["PG"], GEN["QG"]]])
    # A DC link sets an island's frequency only where the case says that it does.
    forming = np.r_[~case.generators.is_load, case.buses.is_reference[added]] & holding
    references = np.flatnonzero(kind == REFERENCE)
    voltage = np.ones(count)
    voltage[at[holding]] = gen[holding, GEN["VG"]]  # the last one at a bus, as in MATPOWER
    voltage[~(voltage > 0)] = 1.0
    total = {
        column: np.bincount(at[holding], gen[holding, GEN[name]], count).astype(float)
        for column, name in (
            ("p_mw", "PG"),
            ("max_p_mw", "PMAX"),
            ("min_q_mvar", "QMIN"),
            ("max_q_mvar", "QMAX"),
        )
    }
    rows = np.union1d(at[holding], references)
    append(
        net,
        "gen",
        len(rows),
        bus=rows,
        vm_pu=voltage[rows],
        slack=kind[rows] == REFERENCE,
        scaling=1.0,
        slack_weight=0.0,
        **{column: values[rows] for column, values in total.items()},
    )
    return total["p_mw"], np.setdiff1d(references, at[forming])


def _add_branches(net: Net, branch: Floats, grid: Grid, closed: Bools) -> None:
    resistance, reactance, charging, tap, shift = (
        branch[:, BRANCH[name]] for name in ("BR_R", "BR_X", "BR_B", "TAP", "SHIFT")
    )
    series, least = resistance + 1j * reactance, TIE_IMPEDANCE * net.sn_mva / 100
    is_tie = (resistance == 0) & (grid.case.branches.reactance[closed] == 0)
    series[is_tie] = 1j * least
    ratio = np.where(tap == 0, 1.0, tap) * np.exp(1j * np.radians(shift))
    forth, back, own = series * ratio.conj(), series * ratio, 1 / series + 0.5j * charging
    at_from, at_to = own / np.abs(ratio) ** 2 - 1 / forth, own - 1 / back
    values: dict[str, Floats] = {}
    for real, imaginary, value in (
        ("rft_pu", "xft_pu", forth),
        ("rtf_pu", "xtf_pu", back),
        ("gf_pu", "bf_pu", at_from),
        ("gt_pu", "bt_pu", at_to),
    ):
        values |= {real: value.real, imaginary: value.imag}
    ends = {"from_bus": grid.network.from_bus[closed], "to_bus": grid.network.to_bus[closed]}
    append(net, "impedance", len(branch), sn_mva=net.sn_mva, **ends, **values)
