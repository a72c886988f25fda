"""PyPSA's networks, at one snapshot: from netCDF, a folder of CSV files, or memory."""

from pathlib import Path
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.formats.pypsa.convert import case_from_network
from cascadectl._io.formats.pypsa.loading import guarded, load_folder, load_netcdf
from cascadectl._io.formats.snapshots import choose_snapshot
from cascadectl._io.formats.table import Reading
from cascadectl._network.case import Case


def read(source: str, content: Any, reading: Reading) -> Case:
    notes: list[str] = []
    with guarded(source):
        if isinstance(content, Path) and not content.is_dir():
            network, position = load_netcdf(content, reading.snapshot, notes), 0
        else:
            network = load_folder(content) if isinstance(content, Path) else content
            position = choose_snapshot(source, network.snapshots, reading.snapshot, notes)
        if network.has_scenarios:
            raise InputError(
                f"{source}: it holds several scenarios. Take one with n.get_scenario(name)."
            )
        return case_from_network(source, network, position, notes)
