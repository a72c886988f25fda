"""The substations' coordinates. They are read here, so that they cannot disturb the import."""

import math
from collections import defaultdict
from typing import Any

from cascadectl._errors import counted, listing
from cascadectl._io.formats.powsybl.cgmes.files import File, merged


def add_places(network: Any, files: list[File], notes: list[str]) -> None:
    stations = set(network.get_substations().index)
    owners = merged(files, "Location.PowerSystemResources")
    systems = merged(files, "Location.CoordinateSystem")
    names = merged(files, "CoordinateSystem.crsUrn")
    xs, ys = (merged(files, f"PositionPoint.{axis}Position") for axis in "xy")
    places: dict[str, tuple[float, float]] = {}
    unusable = defaultdict(list)
    for point, location in merged(files, "PositionPoint.Location").items():
        if (station := owners.get(location, "")) not in stations:
            continue
        system = names.get(systems.get(location, ""), "")
        x, y = _number(xs.get(point, "")), _number(ys.get(point, ""))
        if system and not any(code in system for code in ("4326", "4258", "CRS84", "WGS84")):
            unusable[f"they are in {system}, not in degrees of WGS 84"].append(station)
        elif not (abs(x) <= 180 and abs(y) <= 90):
            unusable["they are no longitude and latitude"].append(station)
        else:
            places.setdefault(station, (x, y))
    for cause, left in unusable.items():
        notes.append(
            f"The coordinates of {counted(len(left), 'substation')} ({listing(left, 3)}) are "
            f"not used: {cause}."
        )
    if places:
        longitude, latitude = map(list, zip(*places.values(), strict=True))
        network.create_extensions(
            "substationPosition", id=list(places), longitude=longitude, latitude=latitude
        )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
