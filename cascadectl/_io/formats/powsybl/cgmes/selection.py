"""Which files of a CGMES set make up one case, and whether any is missing."""

from itertools import combinations
from pathlib import Path

from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.powsybl.cgmes.files import POWERS, File, merged
from cascadectl._io.formats.snapshots import choose_snapshot

INJECTIONS = {
    "EnergyConsumer",
    "ConformLoad",
    "NonConformLoad",
    "StationSupply",
    "SynchronousMachine",
    "AsynchronousMachine",
    "ExternalNetworkInjection",
}
_TITLES = {"EQ": "equipment (EQ)", "SSH": "steady-state (SSH)", "TP": "topology (TP)"}


def one_case(path: Path, files: list[File], snapshot: str | None, notes: list[str]) -> list[File]:
    """pypowsybl would mix the values of all the times and versions that it is given."""
    if changes := [file.name for file in files if "DifferenceModel" in file.classes.values()]:
        raise InputError(
            f"{path}: {listing(changes)}: a difference model cannot be applied. Export the full "
            "model, or remove the file to study the model without its changes."
        )
    files = _at_one_time(path, files, snapshot, notes)
    replaced = {
        each
        for file in files
        for each in file.header["Model.Supersedes"]
        if each != file.identifier
    }
    if old := [file.name for file in files if file.identifier in replaced]:
        notes.append(f"Not read, because a newer file supersedes each: {listing(old)}.")
    files = [file for file in files if file.identifier not in replaced]
    for profile in _TITLES:
        for one, other in _rivals(files, profile):
            both = f"{one.name} and {other.name} both give the {_TITLES[profile]} of one grid"
            if profile == "SSH":
                raise InputError(f"{path}: {both}, for the same time. Remove one of them.")
            notes.append(f"{both}. Where they differ, pypowsybl takes either.")
    return files


def _at_one_time(
    path: Path, files: list[File], snapshot: str | None, notes: list[str]
) -> list[File]:
    times = sorted({file.time for file in files if "SSH" in file.profiles})
    if not times:
        return files
    if snapshot is None and all(one.time == other.time for one, other in _rivals(files, "SSH")):
        if len(times) > 1:
            notes.append(f"The operators' SSH files are for different times: {listing(times)}.")
        return files
    time = times[choose_snapshot(str(path), times, snapshot, notes)]
    others = {
        file
        for file in files
        if file.profiles & {"SSH", "SV"} and file.time != time and file.time in times
    }
    # One EQ or TP may serve many times, so it gives way only to one that fits better.
    chosen = [file for file in files if file.profiles & {"SSH", "SV"} and file not in others]
    needed = {each for file in chosen for each in file.header["Model.DependentOn"]}

    def fit(file: File) -> tuple[bool, bool, bool, str]:
        is_earlier = file.time <= time
        return file.time == time, file.identifier in needed, is_earlier, file.time * is_earlier

    for profile in ("EQ", "TP"):
        others |= {
            min(pair, key=fit) for pair in _rivals(files, profile) if fit(pair[0]) != fit(pair[1])
        }
    return [file for file in files if file not in others]


def _rivals(files: list[File], profile: str) -> list[tuple[File, File]]:
    """Pairs of files of this profile that describe the same terminals or injections."""
    subjects = {
        file: {*file.references, *merged([file], *POWERS)}
        for file in files
        if profile in file.profiles
    }
    return [
        (one, other)
        for one, other in combinations(subjects, 2)
        if not subjects[one].isdisjoint(subjects[other])
    ]


def require_profiles(path: Path, files: list[File], notes: list[str]) -> None:
    """Each operator's part needs its own. Headers often name the wrong files, so ids decide."""

    def missing(profile: str, file: File | None = None) -> InputError:
        return InputError(
            f"{path}: the {_TITLES[profile]} profile is missing"
            f"{f' for {file.title}' if file else ''}. Give a zip or folder with all the files "
            "of the model: EQ, SSH, TP and its boundary set."
        )

    if not any(file.header["Model.profile"] for file in files):
        return  # before CGMES 2.4, files have no header and no SSH
    for profile in ("EQ", "SSH"):
        if not any(profile in file.profiles for file in files):
            raise missing(profile)
    equipment = [file for file in files if "EQ" in file.profiles]
    states = [file for file in files if "SSH" in file.profiles]
    powers = merged(files, *POWERS)
    for file in equipment:
        if lacking := _lacking(file, files):
            raise missing(lacking, file)
    defined = {identifier: kind for file in equipment for identifier, kind in file.classes.items()}
    for file in states:
        described = merged([file], *POWERS, "ACDCTerminal.connected")
        if described and defined.keys().isdisjoint(described):
            raise missing("EQ", file)
    if unset := [
        f"{kind} {identifier}"
        for identifier, kind in defined.items()
        if kind in INJECTIONS and identifier not in powers
    ]:
        notes.append(
            f"The SSH gives no power for {counted(len(unset), 'element')}, so pypowsybl's default "
            f"stands, which is 0 for a load: {listing(unset)}."
        )


def is_separable(files: list[File]) -> bool:
    """Whether pypowsybl may read the files of each operator alone, as it does by default."""
    return not any(
        _lacking(file, [each for each in files if each.operator == file.operator])
        for file in files
        if "EQ" in file.profiles
    )


def _lacking(equipment: File, files: list[File]) -> str | None:
    """The profile that none of the files gives for this EQ file."""
    if not (terminals := equipment.values["Terminal.ConductingEquipment"].keys()):
        return None
    if merged(files, *POWERS, "ACDCTerminal.connected").keys().isdisjoint(equipment.classes):
        return "SSH"
    if terminals.isdisjoint(merged(files, "Terminal.ConnectivityNode", "Terminal.TopologicalNode")):
        return "TP"
    return None
