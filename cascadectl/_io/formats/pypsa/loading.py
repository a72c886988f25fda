"""Loading with PyPSA, off the network and in silence, and choosing the snapshot."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pypsa
import xarray

from cascadectl._errors import InputError
from cascadectl._io.formats.archives import MAX_UNPACKED_BYTES
from cascadectl._io.formats.snapshots import choose_snapshot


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
