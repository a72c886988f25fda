"""Every option, declared once: the API, study files and the command line all read this table."""

import json
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypedDict

from cascadectl._errors import InputError, suggestion

MAX_T = 1_000
MAX_N = 1_000_000
MAX_N_TIMES_T = 5_000_000
MAX_VALIDATE = 10_000_000
DEFAULT_TIME_LIMIT = 60.0
ARRAY = "an array in memory"  # recorded as `scenarios` where they came from no file


class Options(TypedDict, total=False):
    """Keyword arguments of the API: the command line's options, with underscores for hyphens."""

    outage: str | tuple[int, int] | Sequence[str | tuple[int, int]]
    reserve: float
    dispatch: Literal["auto", "slack", "scale", "opf"]
    taps: Literal["use", "ignore"]
    rating: Literal["a", "b", "c"]
    headroom: float | None
    min_limit: float
    trip_at: str | float | None
    opf_margin: float
    trafo_model: Literal["t", "pi"]
    snapshot: str | None
    T: int
    N: int
    deterministic: bool
    control: Literal["grid", "island", "bus"]
    no_trips: bool
    flows: Literal["dc", "ac"]
    open: int
    ramp: float
    keep_pmin: bool
    max_actions: int | None
    priorities: str | os.PathLike[str] | Mapping[Any, Any] | Any | None  # or a data frame
    delay: int
    trips: Literal["step", "relay"]
    step_seconds: float
    relay_heat: float
    check: str | Sequence[str]
    voltage_band: str | tuple[float, float] | None
    noise: Literal["two-point", "uniform", "normal"]
    noise_bound: float | None
    noise_chance: float
    noise_sigma: float | None
    seed: int
    termination: Literal["safe", "measured"]
    scenarios: str | os.PathLike[str] | Any | None  # or an array
    validate: int
    confidence: float
    replications: int
    time_limit: float | None
    max_flows: int | None
    gap: float
    jobs: int | None


class Name(str):
    """The kind of an option that is text, where `str` stands for a file's path."""


class Band(str):
    """The kind of an option that is a range of voltages: "0.9,1.1", or "case"."""


class Choices(tuple[str, ...]):
    """The kind of an option that takes any number of these words."""


class Spec(NamedTuple):
    group: str
    kind: type | tuple[str, ...]
    help: str
    metavar: str | None = None
    least: float = -math.inf
    most: float = math.inf
    excluded: tuple[float, ...] = ()

    @property
    def allowed(self) -> str:
        if isinstance(self.kind, tuple):
            return f"{'any' if isinstance(self.kind, Choices) else 'one'} of {', '.join(self.kind)}"
        if self.kind is Name:
            return "a name"
        if self.kind is Band:
            return "case, or two rising numbers between 0 and 2 such as 0.9,1.1"
        if self.kind not in (int, float):
            return {bool: "true or false", str: "a file name", list: "names in quotes"}[self.kind]
        words = f"a {'whole ' * (self.kind is int)}number "
        words += f"{'above' if self.least in self.excluded else 'of at least'} {self.least:,}"
        if self.most < math.inf:
            words += f" and {'below' if self.most in self.excluded else 'at most'} {self.most:,}"
        return words


def _option(default: Any, *spec: Any) -> Any:
    return field(default=default, metadata={"spec": Spec(*spec)})


# fmt: off
@dataclass(frozen=True)
class Settings:
    outage: tuple[str, ...] = _option(
        (), "event", list, "What fails first; repeatable. 4-5, 4-5:2 (circuit), branch:3, bus:8, "
        "gen:5, line:17, the file's own id or name, several joined by +, or none.", "NAME")
    reserve: float = _option(
        0.0, "event", float, "Where supply is short, each unit rises by up to this share of its "
        "PMAX before any load is lost.", "SHARE", 0, 1)
    dispatch: Literal["auto", "slack", "scale", "opf"] = _option(
        "auto", "grid", ("auto", "slack", "scale", "opf"), "How each island is balanced before "
        "the event; auto is slack, or scale where slack would turn a plant into a load.")
    taps: Literal["use", "ignore"] = _option(
        "use", "grid", ("use", "ignore"), "Whether tap ratios enter the susceptance.")
    rating: Literal["a", "b", "c"] = _option(
        "a", "grid", ("a", "b", "c"), "The rating column that gives the limits.")
    headroom: float | None = _option(
        None, "grid", float, "Set each limit to X times the flow before the event instead.", "X",
        0, 10**9, (0,))
    min_limit: float = _option(
        0.1, "grid", float, "The lowest limit that --headroom sets.", "MW", 1e-9, 10**9)
    trip_at: str | None = _option(
        None, "grid", Name, "Branches trip at X times their limit (1.25), or at another rating "
        "(c, 1.25c). The end state must still be within the limit.", "X")
    opf_margin: float = _option(
        0.0, "grid", float, "Share of each rating that --dispatch opf leaves unused.", "X",
        0, 1, (1,))
    trafo_model: Literal["t", "pi"] = _option(
        "t", "grid", ("t", "pi"), "pandapower's transformer model; pi matches MATPOWER.")
    snapshot: str | None = _option(
        None, "grid", Name, "Which time of a PyPSA or CGMES case: its name or number.", "NAME")
    T: int = _option(5, "T", int, "Steps: T-1 that shed, then termination.", "STEPS", 1, MAX_T)
    N: int = _option(120, "N", int, "Scenarios in the sample.", "COUNT", 1, MAX_N)
    deterministic: bool = _option(False, "problem", bool, "Take trips as predictable: no noise.")
    control: Literal["grid", "island", "bus"] = _option(
        "grid", "control", ("grid", "island", "bus"),
        "One λ a step, one an island a step (with --deterministic), or a plan of named buses.")
    no_trips: bool = _option(False, "control", bool, "Bus control: let no branch trip.")
    flows: Literal["dc", "ac"] = _option(
        "dc", "plan", ("dc", "ac"), "With ac, a plan without trips is secure in an AC flow, and "
        "may move voltage set-points.")
    open: int = _option(
        0, "control", int, "Bus control: open up to K branches on purpose.", "K", 0, 10**4)
    ramp: float = _option(
        0.0, "plan", float, "Bus control: each generator may rise by this share of its PMAX.",
        "SHARE", 0, 1)
    keep_pmin: bool = _option(
        False, "plan", bool, "Bus control: each unit ends at its PMIN or more, or is stopped.")
    max_actions: int | None = _option(
        None, "plan", int, "Bus control: name at most K loads, plants, links and openings in all.",
        "K", 0, 10**6)
    priorities: str | None = _option(
        None, "plan", str, "Bus control: a CSV of bus, weight and min_share.", "FILE.csv")
    delay: int = _option(0, "delay", int, "Nobody acts in the first K steps.", "K", 0, MAX_T)
    trips: Literal["step", "relay"] = _option(
        "step", "trips", ("step", "relay"),
        "All overloaded branches trip at once each step, or one by one as their relays heat up.")
    step_seconds: float = _option(
        60.0, "relay", float, "Under relays: the length of a step.", "S", 0, 10**6, (0,))
    relay_heat: float = _option(
        7.5, "relay", float, "Under relays: the seconds that a branch bears 200% of its limit.",
        "S", 0, 10**6, (0,))
    check: tuple[str, ...] = _option(
        (), "check", Choices(("relay", "ac")), "A second opinion on the result; repeatable.")
    voltage_band: str | None = _option(
        None, "check", Band, "In AC: the voltages allowed, in p.u., or case for the case's normal "
        "range.  [default: its emergency limits, else 0.9,1.1]", "LOW,HIGH")
    noise: Literal["two-point", "uniform", "normal"] = _option(
        "two-point", "noise", ("two-point", "uniform", "normal"),
        "The distribution of ε; normal is truncated at the bound.")
    noise_bound: float | None = _option(
        None, "noise", float, "The largest |ε|.  [default: 0.05/0.95 for two-point, else 0.05]",
        "B", 0, 1, (1,))
    noise_chance: float = _option(
        0.5, "noise", float, "Two-point noise: the chance that ε is B, not 0.", "P", 0, 1, (0, 1))
    noise_sigma: float | None = _option(
        None, "noise", float, "Normal noise: σ before truncation.  [default: B/2]", "S", 1e-12, 1)
    seed: int = _option(0, "noise", int, "Seed of all draws.", "SEED", 0, 2**63 - 1)
    termination: Literal["safe", "measured"] = _option(
        "safe", "noise", ("safe", "measured"), "The rule for the last step's margin.")
    scenarios: str | None = _option(
        None, "noise", str, "ε of shape (N, T, branch rows), in place of draws; sets N and T.",
        "FILE.npy")
    validate: int = _option(
        2000, "validation", int, "Fresh scenarios to test on; 0 for none.", "M", 0, MAX_VALIDATE)
    confidence: float = _option(
        0.95, "validation", float, "Level of the confidence intervals.", "X", 0, 1, (0, 1))
    replications: int = _option(
        0, "gap", int, "Solve R more samples to bound the gap to the true optimum.", "R", 0, 10**4)
    time_limit: float | None = _option(
        None, "search", float, "Seconds for each search.  [default: 60; none with --max-flows]",
        "S", 0, 10**9)
    max_flows: int | None = _option(
        None, "search", int, "Stop a search after about this many power flows, repeatably.",
        "COUNT", 0, 10**18)
    gap: float = _option(
        0.0, "stop", float, "Stop once the bound is within G of the yield; 0.01 is one point.", "G",
        0, 1, (1,))
    jobs: int | None = _option(
        None, "jobs", int, "Cores to use; no result depends on it.  [default: all]", "J", 1, 1024)
# fmt: on


SPECS: dict[str, Spec] = {each.name: each.metadata["spec"] for each in fields(Settings)}
DEFAULTS = Settings()
# The headings of --help, in order, and the groups of options under each.
HEADINGS = {
    "The case and the outage": ("event", "grid"),
    "Steps and control": ("T", "problem", "control", "plan", "delay"),
    "Noise and scenarios": ("N", "noise"),
    "Relays": ("trips", "relay"),
    "Validation and checks": ("validation", "gap", "check"),
    "Search": ("search", "stop", "jobs"),
}
BUS_ONLY = ("no_trips", "open", "ramp", "priorities", "keep_pmin", "max_actions", "flows")
PLAN_OPTIONS = (*BUS_ONLY, "delay", "reserve", "trip_at")


def _documented(name: str) -> str:
    spec, default = SPECS[name], getattr(DEFAULTS, name)
    shown = "" if default in (None, ()) else f"  [default: {default!r}]"
    return f"        {name}: {spec.help} Takes {spec.allowed}.{shown}\n"


Options.__doc__ = f"{Options.__doc__}\n\n    Attributes:\n{''.join(map(_documented, SPECS))}"


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def checked(options: Mapping[str, Any], source: str | None = None) -> dict[str, Any]:
    """The options in the types Settings holds. `source` is the study file they came from."""
    result: dict[str, Any] = {}
    for name, value in options.items():
        where = f"{source}: key '{name}'" if source else flag(name)
        if name not in SPECS:
            known = [*SPECS, "case", "format", "out"] if source else SPECS
            raise InputError(f"{where} is not an option.{suggestion(name, known)}")
        if value is None and getattr(DEFAULTS, name) is None:
            result[name] = None
        elif name == "scenarios" and not source and hasattr(value, "__array__"):
            result[name] = ARRAY
        elif name == "priorities" and (is_inline(value) or hasattr(value, "items")):
            result[name] = value if isinstance(value, str) else _inline(where, value)
        elif (converted := _converted(SPECS[name], value)) is not None:
            result[name] = converted
        else:
            raise InputError(f"{where} must be {SPECS[name].allowed}, not {value!r}.")
    return result


def is_inline(priorities: Any) -> bool:
    """Whether these priorities are the table itself, as JSON text, and not a file's path."""
    return isinstance(priorities, str) and priorities.startswith('[{"')


def _inline(where: str, table: Any) -> str:
    """Priorities from a dict or a data frame, in a form that every result can store."""
    if hasattr(table, "columns"):
        frame = table if "bus" in table.columns else table.assign(bus=table.index)
        rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    else:
        rows = [
            {**(value if isinstance(value, Mapping) else {"weight": value}), "bus": bus}
            for bus, value in table.items()
        ]
    if not rows:
        raise InputError(f"{where} names no bus.")
    return json.dumps([{str(k): str(v) for k, v in row.items() if v is not None} for row in rows])


def outage_name(value: Any) -> str | None:
    """'4-5' for the pair of buses (4, 5), and '4-5:2' for (4, 5, 2); None for anything else."""
    if not (isinstance(value, list | tuple) and len(value) in (2, 3)):
        return None
    if not all(
        isinstance(v, numbers.Real) and not isinstance(v, bool) and v % 1 == 0 for v in value
    ):
        return None
    start, end, *circuit = map(int, value)
    return f"{start}-{end}" + "".join(f":{each}" for each in circuit)


def _band(value: Any) -> str | None:
    if isinstance(value, str) and value.strip().lower() == "case":
        return "case"
    try:
        low, high = map(float, value.split(",") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return None
    return f"{low},{high}" if 0 < low < high < 2 else None


def _converted(spec: Spec, value: Any) -> Any:
    if spec.kind is Band:
        return _band(value)
    if spec.kind is Name:
        return None if isinstance(value, bool | list | tuple | dict | None) else str(value)
    if isinstance(spec.kind, Choices):
        words = _converted(spec._replace(kind=list), value)
        if words is None or not (given := {word.lower() for word in words}) <= set(spec.kind):
            return None
        return tuple(word for word in spec.kind if word in given)
    if isinstance(spec.kind, tuple):
        return value.lower() if isinstance(value, str) and value.lower() in spec.kind else None
    if spec.kind is list:
        value = value.tolist() if hasattr(value, "tolist") else value
        if name := outage_name(value):
            return (name,)
        names = (value,) if isinstance(value, str) else value
        if not isinstance(names, Sequence):
            return None
        names = tuple(outage_name(each) or each for each in names)
        return names if all(isinstance(each, str) for each in names) else None
    if spec.kind is str:
        return os.path.abspath(value) if isinstance(value, str | os.PathLike) else None
    if spec.kind is bool or isinstance(value, bool):
        return value if spec.kind is type(value) else None
    is_number = isinstance(value, numbers.Integral if spec.kind is int else numbers.Real)
    fits = is_number and spec.least <= value <= spec.most and value not in spec.excluded
    return spec.kind(value) if fits else None


def _check_ac(settings: Settings) -> None:
    reasons = {
        "needs --control bus --no-trips: λ and trips are played only in DC cascades": (
            settings.control != "bus" or not settings.no_trips
        ),
        "does not take --open: the AC search keeps the topology": settings.open,
        "does not take --delay: branches would trip first, and cascades are DC": settings.delay,
        "does not take --keep-pmin: the AC search cannot stop units": settings.keep_pmin,
        "does not take --check relay: relays are played on DC flows": "relay" in settings.check,
        "needs a --T of at least 2, or no step is left to act in": settings.T < 2,
    }
    for reason, applies in reasons.items():
        if applies:
            raise InputError(f"--flows ac {reason}.")


def uses_ac(settings: Settings) -> bool:
    return settings.flows == "ac" or "ac" in settings.check


def check_together(settings: Settings) -> None:
    if settings.flows == "ac":
        _check_ac(settings)
    if settings.control == "island" and not settings.deterministic:
        raise InputError(
            "--control island needs --deterministic: under noise, nobody knows beforehand which "
            "islands will form."
        )
    for name in BUS_ONLY:
        if settings.control != "bus" and getattr(settings, name) != getattr(DEFAULTS, name):
            raise InputError(
                f"{flag(name)} applies only to a plan of --control bus, not to the λ of --control "
                f"{settings.control}."
            )
    if settings.control == "bus" and settings.replications:
        raise InputError("--replications applies only to --control grid: a plan fits no sample.")
    if settings.control == "island" and (settings.trips == "relay" or "relay" in settings.check):
        raise InputError(
            "Relays cannot play --control island: they form other islands than it names."
        )
    if settings.replications == 1 or (settings.replications and settings.deterministic):
        raise InputError("--replications needs at least 2, and has no use with --deterministic.")
    if settings.N * settings.T > MAX_N_TIMES_T:
        raise InputError(f"--N times --T must be at most {MAX_N_TIMES_T:,}.")


def idle_options(settings: Settings) -> list[str]:
    """A note for each option that is set but that the others leave without effect."""
    uses_relays = settings.trips == "relay" or "relay" in settings.check
    needs = {
        "min_limit": (settings.headroom is not None, "--headroom"),
        "opf_margin": (settings.dispatch == "opf", "--dispatch opf"),
        "noise_chance": (settings.noise == "two-point", "--noise two-point"),
        "noise_sigma": (settings.noise == "normal", "--noise normal"),
        "step_seconds": (uses_relays, "--trips relay or --check relay"),
        "relay_heat": (uses_relays, "--trips relay or --check relay"),
        "voltage_band": (uses_ac(settings), "--check ac or --flows ac"),
        "rating": (settings.headroom is None or settings.dispatch == "opf", "--headroom none"),
    }
    return [
        f"{flag(name)} has no effect without {needed}."
        for name, (is_used, needed) in needs.items()
        if not is_used and getattr(settings, name) != getattr(DEFAULTS, name)
    ]
