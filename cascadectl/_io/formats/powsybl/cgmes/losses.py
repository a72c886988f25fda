"""What the files hold and pypowsybl's network does not."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.powsybl.cgmes.files import POWERS, File, merged
from cascadectl._io.formats.powsybl.cgmes.selection import INJECTIONS

_EQUIPMENT = INJECTIONS | {
    "ACLineSegment",
    "SeriesCompensator",
    "EquivalentBranch",
    "PowerTransformer",
    "EnergySource",
    "PowerElectronicsConnection",
    "CsConverter",
    "VsConverter",
}


def misread_powers(network: Any, files: list[File]) -> list[str]:
    """The loads and machines whose power is not that of the SSH."""
    drawn = network.get_loads()["p0"].to_dict() | (-network.get_generators()["target_p"]).to_dict()
    misread = []
    for identifier, stated in merged(files, *POWERS).items():
        with suppress(KeyError):  # what is left out is named elsewhere
            if not _is_close(stated, drawn[identifier]):
                misread.append(f"{identifier} ({drawn[identifier] + 0:g} for {stated})")
    return misread


def _is_close(text: str, value: float) -> bool:
    try:
        return math.isclose(float(text), value, rel_tol=1e-6, abs_tol=1e-3)
    except ValueError:
        return False


def note_left_out(path: Path, network: Any, files: list[File], notes: list[str]) -> None:
    known = {*network.get_identifiables().index, *network.get_aliases()["alias"]}
    lost = {
        identifier: kind
        for file in files
        for identifier, kind in file.classes.items()
        if kind in _EQUIPMENT and known.isdisjoint((identifier, f"urn:uuid:{identifier}"))
    }
    if not has_boundary(files) and _missing(files) and "ACLineSegment" in lost.values():
        raise no_boundary(path, files, "boundary nodes")
    if names := [f"{kind} {identifier}" for identifier, kind in lost.items()]:
        notes.append(f"pypowsybl left out {counted(len(names), 'element')}: {listing(names)}.")


def require_nodes(path: Path, files: list[File], notes: list[str]) -> None:
    """pypowsybl makes up a node that no file defines, one for each operator: the grid parts."""
    classes = {identifier: kind for file in files for identifier, kind in file.classes.items()}
    owners = merged(files, "Terminal.ConductingEquipment")
    nodes, connectivity = (
        merged(files, f"Terminal.{kind}Node") for kind in ("Topological", "Connectivity")
    )
    nodes = connectivity | nodes | {k: node for k, node in connectivity.items() if node in classes}
    adrift = {
        owners[terminal]: classes.get(owners[terminal])
        for terminal, node in nodes.items()
        if node not in classes and terminal in owners
    }
    if "EquivalentInjection" in adrift.values():  # the exchange at a boundary node
        raise no_boundary(path, files, "boundary nodes")
    if adrift:
        names = [f"{kind} {identifier}" for identifier, kind in adrift.items()]
        notes.append(
            f"No file defines the node at an end of {counted(len(names), 'element')}: "
            f"{listing(names, 3)}. Is the boundary set whole, and of the right version?"
        )


def has_boundary(files: list[File]) -> bool:
    return any("BD" in file.profiles for file in files)


def no_boundary(path: Path, files: list[File], what: str) -> InputError:
    models = f" The files depend on {listing(missing)}." if (missing := _missing(files)) else ""
    fault = "is not whole, and lacks" if has_boundary(files) else "is missing, and with it"
    return InputError(
        f"{path}: the boundary set (EQ_BD and TP_BD) {fault} the {what} that the "
        f"model refers to.{models} Put its files in the same zip or folder."
    )


def _missing(files: list[File]) -> list[str]:
    """The models that the files depend on and do not hold."""
    needed = {each for file in files for each in file.header["Model.DependentOn"]}
    return sorted(needed - {file.identifier for file in files})
