"""Small CGMES, UCTE and XIIDM cases, whose flows can be worked out on paper."""

import io
import zipfile

import pypowsybl

from cascadectl._io.sources import loaded
from cascadectl._network.grid import GridOptions, build_grid

FLOWS = [400 / 3, 500 / 3, 100 / 3]  # of the triangle: AB, AC and BC


def at(bus, side=""):
    return {f"voltage_level{side}_id": f"V{bus}", f"bus{side}_id": bus}


def triangle(prefix=""):
    """A plant at A feeds 100 MW at B and 200 MW at C, over three equal lines."""
    n = pypowsybl.network.create_empty(f"{prefix.replace(' ', '')}triangle")
    a, b, c = (prefix + bus for bus in "ABC")
    for bus in (a, b, c):
        n.create_substations(id=f"S{bus}", country="BE")
        n.create_voltage_levels(
            id=f"V{bus}", substation_id=f"S{bus}", topology_kind="BUS_BREAKER", nominal_v=400.0
        )
        n.create_buses(id=bus, voltage_level_id=f"V{bus}")
    for start, end in ((a, b), (a, c), (b, c)):
        n.create_lines(id=start + end[-1], r=0.0, x=10.0, **at(start, 1), **at(end, 2))
    n.create_generators(
        id=f"{prefix}G", min_p=0.0, max_p=900.0, target_p=300.0, target_v=400.0, target_q=0.0,
        voltage_regulator_on=True, **at(a),
    )  # fmt: skip
    for bus, power in ((b, 100.0), (c, 200.0)):
        n.create_loads(id=f"L{bus}", p0=power, q0=0.0, **at(bus))
    return n


def exported(network, version="16", operator="north"):
    """The text of its CGMES files, by profile."""
    options = {"cim-version": version, "modeling-authority-set": operator, "profiles": "EQ,TP,SSH"}
    parameters = {f"iidm.export.cgmes.{name}": value for name, value in options.items()}
    with zipfile.ZipFile(network.save_to_binary_buffer("CGMES", parameters)) as archive:
        return {
            name.removesuffix(".xml").rpartition("_")[2]: archive.read(name).decode()
            for name in archive.namelist()
        }


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def grid_of(case, **options):
    return build_grid(loaded(case, **options).held[1], GridOptions())


def flows_of(grid):
    """In the order of the branches' names."""
    return [flow for _, flow in sorted(zip(grid.case.branches.names, grid.flow_mw, strict=True))]
