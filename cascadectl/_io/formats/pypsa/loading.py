"""Loading with PyPSA, off the network and in silence, and choosing the snapshot."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa
import xarray

from cascadectl._errors import InputError, counted, listing
from cascadectl._io.formats.archives import MAX_UNPACKED_BYTES


@contextmanager
def guarded(source: str) -> Iterator[None]:
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    # A Network sets up logging if nobody has, which would print each of our notes twice.
    logging.root.addHandler(placeholder := logging.NullHandler())
    try:
        # Each import would otherwise ask GitHub for PyPSA's latest release.
        offline = pypsa.option_context("general.allow_network_requests", False)
        with offline, warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged file raises nearly anything
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"{source}: PyPSA cannot read this network ({cause}).") from None
    finally:
        logger.setLevel(level)
        logging.root.removeHandler(placeholder)


def load_folder(path: Path) -> Any:
    _check_size(path, sum(file.stat().st_size for file in path.glob("*.csv")))
    network = pypsa.Network()
    network.import_from_csv_folder(path)
    return network


def load_netcdf(path: Path, wanted: str | None, notes: list[str]) -> Any:
    """Only the snapshot that is wanted, since a year of them can fill the memory."""
    with xarray.open_dataset(path, engine="netcdf4") as data:
        if "buses_i" not in data.coords:
            raise InputError(f"{path}: not a PyPSA network: it has no buses.")
        if "snapshots" in data.dims:
            names = [f"snapshots_{level}" for level in ("period", "timestep", "snapshot")]
            levels = [pd.Index(data[name].values) for name in names if name in data]
            levels = levels or [data.indexes["snapshots"]]
            snapshots = pd.MultiIndex.from_arrays(levels) if levels[1:] else levels[0]
            position = choose_snapshot(str(path), snapshots, wanted, notes)
            data = data.isel(snapshots=[position])
            if "investment_periods" in data.dims and levels[1:]:
                data = data.sel(investment_periods=[levels[0][position]])
        _check_size(path, data.nbytes)
        network = pypsa.Network()
        network.import_from_netcdf(data.load())
    return network


def _check_size(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path}: its data is over the limit of {MAX_UNPACKED_BYTES >> 20} MiB.")


def choose_snapshot(source: str, snapshots: Any, wanted: str | None, notes: list[str]) -> int:
    """By its name, or else by its position from 0."""
    names = [
        ", ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in snapshots
    ]
    choice = (
        f"It has {counted(len(names), 'snapshot')}: {listing([repr(name) for name in names], 3)}. "
        f"Give --snapshot with a name, or a number from 0 to {len(names) - 1}."
    )
    if wanted is None:
        if len(names) > 1:
            raise InputError(f"{source}: one snapshot must be chosen. {choice}")
        return 0
    wanted = wanted.strip()
    spellings = [wanted]
    period, comma, time = wanted.rpartition(",")
    if not time.strip().isdecimal():
        with suppress(ValueError):
            spellings.append(f"{period}{comma and ', '}{pd.Timestamp(time.strip())}")
    for spelling in spellings:
        if spelling in names:
            return names.index(spelling)
    if not (wanted.isdecimal() and len(wanted) < 10 and int(wanted) < len(names)):
        raise InputError(f"{source}: no snapshot '{wanted}'. {choice}")
    notes.append(f"Snapshot {wanted}, counted from 0, is {names[int(wanted)]}.")
    return int(wanted)
