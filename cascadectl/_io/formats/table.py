"""Every format, declared once. A new one is a module with a `read` function and a line here."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cascadectl._errors import InputError

if TYPE_CHECKING:
    from cascadectl._network.case import Case


class Reading(NamedTuple):
    """The options that change what is read from a file."""

    trafo_model: str = "t"
    snapshot: str | None = None


class Format(NamedTuple):
    title: str
    module: str  # in this package: read(source, content, reading) -> Case
    endings: tuple[str, ...] = ()
    in_folder: tuple[str, ...] = ()  # patterns of files by which a folder is known
    class_name: str | None = None  # of an object in memory: its package, a dot and its class
    options: tuple[str, ...] = ()  # the fields of Reading that it uses

    def read(self, source: str, content: Any, reading: Reading) -> "Case":
        with needing_extra(source, self.title, self.module):
            module = importlib.import_module(f"{__package__}.{self.module}")
        return module.read(source, content, reading)


# fmt: off
PANDAPOWER = Format(
    "pandapower", "pandapower", (".json",), (), "pandapower.pandapowerNet", ("trafo_model",))
FORMATS = (
    Format("MATPOWER", "matpower", (".m", ".mat"), (), "builtins.dict"),
    PANDAPOWER,
    Format("PSS/E", "psse", (".raw", ".rawx")),
    Format("PyPSA", "pypsa", (".nc",), ("buses.csv",), "pypsa.Network", ("snapshot",)),
    Format(
        "CGMES", "powsybl", (".zip", ".xml"), ("*.xml", "*.zip", "*/*_EQ*.xml"),
        options=("snapshot",)),
    Format("UCTE", "powsybl", (".uct",)),
    Format("XIIDM", "powsybl", (".xiidm", ".iidm", ".xiidm.gz", ".xiidm.bz2")),
    Format("pypowsybl", "powsybl", class_name="pypowsybl.Network"),
)
# fmt: on
_EXTRAS = ("psse", "powsybl", "pypsa")  # each named after the module that needs it


@contextmanager
def needing_extra(source: str, what: str, module: str) -> Iterator[None]:
    """Around a reader's import: if its library is missing, say how to install it."""
    try:
        yield
    except ModuleNotFoundError as error:
        target = f".[{module}]" if module in _EXTRAS else "."
        raise InputError(
            f"{source}: reading {what} needs the package {str(error.name).partition('.')[0]}, "
            f'which is not installed. In your clone of cascadectl, run: pip install "{target}"'
        ) from None


def of_file(path: Path) -> Format | None:
    return next((each for each in FORMATS if path.name.lower().endswith(each.endings)), None)


def of_folder(path: Path) -> Format | None:
    return next((each for each in FORMATS if any(any(path.glob(p)) for p in each.in_folder)), None)


def of_object(content: Any) -> Format | None:
    """The format of an object in memory. Class names decide, so that no library is imported."""
    by_class = {each.class_name: each for each in FORMATS}
    names = (f"{c.__module__.partition('.')[0]}.{c.__name__}" for c in type(content).__mro__)
    return next((by_class[name] for name in names if name in by_class), None)


def known_files() -> str:
    formats = [f"{each.title} {' or '.join(each.endings)}" for each in FORMATS if each.endings]
    return f"{', '.join(formats)}, or a study .toml"
