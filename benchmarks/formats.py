"""Read every case under a folder, and compare its flows with a peer's: make formats FILES=DIR.

The peer is pypowsybl's DC flow for CGMES, UCTE and XIIDM, and lpf at the first snapshot for PyPSA.
For PSS/E it is DIR/flows.csv, if that lists the file: file, from_bus, to_bus and flow_mw of each
branch in service, in the order of MATPOWER's psse2mpc.
"""

import csv
import logging
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from peers import powsybl_flows, pypsa_flows

from cascadectl import InputError
from cascadectl._io.formats import table
from cascadectl._io.formats.powsybl.loading import load
from cascadectl._io.sources import loaded
from cascadectl._network.grid import GridOptions, build_grid

TOLERANCE_MW = 0.01
FORMATS = ("psse", "powsybl", "pypsa")


def cases_in(folder):
    for path in sorted(folder.iterdir()):
        if path.is_file():
            format = table.of_file(path)
            if format and format.module in FORMATS:
                yield path, format.module
        elif (path / "buses.csv").exists() or any(path.glob("*_EQ*.xml")):
            yield path, table.of_folder(path).module
        else:
            yield from cases_in(path)


def peer_flows(path, format, grid, listed):
    if format == "powsybl":
        return powsybl_flows(load(path, []), grid)
    if format == "pypsa":
        import pypsa

        pypsa.options.general.allow_network_requests = False
        return pypsa_flows(pypsa.Network(path), grid, 0)
    rows = [row for row in listed if row["file"] == path.name]
    if not rows:
        return None
    live, flows = np.flatnonzero(grid.network.in_service), np.zeros(len(grid.flow_mw))
    if [(row["from_bus"], row["to_bus"]) for row in rows] != [*map(grid.case.branch_ends, live)]:
        return flows + np.inf
    flows[live] = [float(row["flow_mw"]) for row in rows]
    return flows


def check(path, format, listed):
    try:
        case = loaded(path, **({"snapshot": 0} if format == "pypsa" else {})).held[1]
        grid = build_grid(case, GridOptions())
    except InputError as error:
        return "refused", str(error).removeprefix(f"{path}: ")
    size = f"{len(case.buses.labels)} buses, {grid.demand_mw:,.1f} MW"
    theirs = peer_flows(path, format, grid, listed)
    if theirs is None or np.isnan(theirs).all():
        return "no peer", size
    difference = np.nanmax(np.abs(theirs - grid.flow_mw))
    return (
        "match" if difference <= TOLERANCE_MW else "differ",
        f"{size}, within {difference:.0e} MW",
    )


def main():
    if len(sys.argv) != 2 or not sys.argv[1] or not Path(sys.argv[1]).is_dir():
        sys.exit("Name a folder of cases: make formats FILES=DIR")
    warnings.simplefilter("ignore")
    logging.disable()
    folder, outcomes = Path(sys.argv[1]).absolute(), Counter()
    reference = folder / "flows.csv"
    listed = list(csv.DictReader(reference.read_text().splitlines())) if reference.exists() else []
    for path, format in cases_in(folder):
        outcome, detail = check(path, format, listed)
        outcomes[outcome] += 1
        print(f"{outcome:8}{path.relative_to(folder)}: {detail}")
    print(", ".join(f"{outcome}: {count}" for outcome, count in outcomes.items()) or "No case.")
    sys.exit(not outcomes or "differ" in outcomes)


if __name__ == "__main__":
    main()
