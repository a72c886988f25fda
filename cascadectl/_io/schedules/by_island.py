"""A λ for each island at each step, as JSON and as a table with one island a row."""

import csv
from collections.abc import Mapping
from typing import Any

from cascadectl._errors import InputError
from cascadectl._io.schedule_file import Given, factor, rows_by_step
from cascadectl._notes import note
from cascadectl._schedule import IslandSchedule, IslandShed, bus_number


def claims(given: Given) -> bool:
    if given.table is not None:
        return "buses" in given.table.header
    if not given.items:
        return isinstance(given.items, IslandSchedule) or (
            given.settings.get("control") == "island"
        )
    return all(isinstance(item, list | tuple) for item in given.items)


def read(given: Given, options: Mapping[str, Any]) -> tuple[IslandSchedule, dict[str, Any]]:
    if given.table is None:
        steps = (tuple(_from_item(where, one) for one in item) for where, item in given.steps())
    else:
        steps = (
            tuple(_from_row(*row) for row in rows if row.cells["buses"] or row.cells["lambda"])
            for rows in rows_by_step(given.table)
        )
    schedule = IslandSchedule(steps)
    if not options.get("deterministic"):
        note("The schedule has a λ for each island, so it is played without noise.")
    return schedule, {"deterministic": True}


def to_json(schedule: IslandSchedule) -> list[Any]:
    return [list(map(island_json, step)) for step in schedule]


def island_json(island: IslandShed) -> dict[str, Any]:
    return {"buses": list(map(bus_number, island.buses)), "lambda": island.factor}


def _from_item(where: str, item: Any) -> IslandShed:
    if isinstance(item, IslandShed):
        item = {"buses": list(item.buses), "lambda": item.factor}
    if not isinstance(item, dict) or not isinstance(item.get("buses"), list):
        raise InputError(f"{where}: an island needs its 'buses' and its 'lambda'.")
    return IslandShed(tuple(map(str, item["buses"])), factor(where, item.get("lambda")))


def _from_row(where: str, cells: dict[str, str]) -> IslandShed:
    if not cells["buses"]:
        raise InputError(f"{where}: the island has no buses.")
    buses = next(csv.reader([cells["buses"].lstrip("'")], delimiter=" ", skipinitialspace=True))
    return IslandShed(tuple(buses), factor(where, cells["lambda"]))
