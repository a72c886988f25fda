"""The AC data of a net: branches from pandapower's own model, the rest from the element tables."""

import math

import numpy as np

from cascadectl._arrays import Bools, Complexes, Floats, Ints
from cascadectl._errors import listing
from cascadectl._io.formats.pandapower.fields import FIELDS
from cascadectl._io.formats.pandapower.internals import PiModel, guarded, pi_model
from cascadectl._io.formats.pandapower.labels import branch_rows
from cascadectl._io.formats.pandapower.offers import GENERATING
from cascadectl._io.formats.pandapower.power import drawn_mw, shunt_power
from cascadectl._io.formats.pandapower.tables import Net, Table, in_use, named, numbers
from cascadectl._network.ac.data import AcBranches, AcBuses, AcData, AcGenerators, NoAcData
from cascadectl._network.case import LARGEST, Case

_VOLTAGE_DEPENDENT = [f"const_{kind}_{power}_percent" for kind in "zi" for power in "pq"]


def ac_of_net(case: Case) -> AcData:
    net = case.original
    _require_numbers(net)
    with guarded(case.source, "build its AC model"):
        model = pi_model(net, net["_trafo_model"])
    buses = _BusColumns(case, model)
    buses.add_loads()
    buses.add_shunts()
    buses.add_regulators()
    return AcData(buses.whole(), _branches(case, model), _generators(net), _notes(net))


def _require_numbers(net: Net) -> None:
    for name, fields in FIELDS.items():
        for column in fields.ac.split() if len(net[name]) else ():
            values = numbers(net[name], column)
            faulty = ~(np.abs(values) <= LARGEST) | ((values <= 0) & ("vm_" in column))
            if (faulty := faulty & in_use(net, name)).any():
                raise NoAcData(
                    f"{column} is not a usable number at {named(name, net[name], faulty)}"
                )


def _notes(net: Net) -> tuple[str, ...]:
    varying = np.any([numbers(net.load, column, 0.0) for column in _VOLTAGE_DEPENDENT], axis=0)
    findings = (
        ("load", varying, "taken at constant power, whatever the voltage"),
        ("xward", True, "the voltage source is exact only near its own voltage"),
        ("dcline", True, "each converter holds its voltage, within its reactive limits"),
        ("ssc", True, "it holds set_vm_pu, without limits or losses"),
        ("asymmetric_load", True, "left out of the AC flow too"),
        ("asymmetric_sgen", True, "left out of the AC flow too"),
    )
    notes = [
        f"{named(name, net[name], chosen)}: {text}."
        for name, found, text in findings
        if (chosen := in_use(net, name) & found).any()
    ]
    if ignored := [str(name) for name in net.user_pf_options if name != "enforce_q_lims"]:
        notes.append(f"The user_pf_options {listing(ignored)} are not applied.")
    return tuple(notes)


class _BusColumns:
    def __init__(self, case: Case, model: PiModel) -> None:
        self._net, self._model, self._live = case.original, model, case.buses.in_service
        count = len(self._live)
        self._shunt = _open_ended(model, self._live) * case.base_mva
        self._impedance_load, self._demand, self._embedded, self._fixed = np.zeros((4, count))
        self._setpoint, self._range = np.full(count, np.nan), np.zeros((count, 2))

    def _nodes(self, table: Table, column: str = "bus") -> Ints:
        return self._model.node_of_bus[table[column].to_numpy(dtype=np.int64)]

    def _add(self, total: Floats, name: str, values: Floats, chosen: Bools | bool = True) -> None:
        used = in_use(self._net, name) & chosen
        np.add.at(total, self._nodes(self._net[name])[used], values[used])

    def add_loads(self) -> None:
        for name in ("load", "storage", "motor", "ward", "xward"):
            table, power = self._net[name], drawn_mw(self._net, name)
            if name == "motor":
                reactive = power * np.tan(np.arccos(numbers(table, "cos_phi")))
            elif "ward" in name:
                reactive = numbers(table, "qs_mvar")
            else:
                reactive = numbers(table, "q_mvar") * numbers(table, "scaling")
            self._add(self._demand, name, reactive, power > 0)
            self._add(self._embedded, name, reactive, power < 0)
            self._add(self._fixed, name, reactive, power == 0)

    def add_shunts(self) -> None:
        net = self._net
        ratio = np.nan_to_num(_kv(net, net.shunt.bus) / numbers(net.shunt, "vn_kv"), nan=1.0)
        self._add(self._shunt, "shunt", -1j * shunt_power(net, "q_mvar") * ratio**2)
        self._add(self._impedance_load, "shunt", drawn_mw(net, "shunt"))
        for name in ("ward", "xward"):
            self._add(self._shunt, name, -1j * numbers(net[name], "qz_mvar"))
            self._add(self._impedance_load, name, numbers(net[name], "pz_mw"))
        # A source E behind a reactance x gives V(E - V)/x, and near E that is (E² - V²)/2x.
        half = _kv(net, net.xward.bus) ** 2 / numbers(net.xward, "x_ohm") / 2
        self._add(self._shunt, "xward", -1j * half)
        self._add(self._fixed, "xward", -half * numbers(net.xward, "vm_pu") ** 2)

    def add_regulators(self) -> None:
        net = self._net
        links = net.dcline
        ends = [self._live[self._nodes(links, f"{end}_bus")] for end in ("from", "to")]
        working = in_use(net, "dcline") & ends[0] & ends[1]
        for end in ("from", "to"):
            limits = _limits(links, f"q_{end}_mvar")
            at = self._nodes(links, f"{end}_bus")
            self._regulate(at, numbers(links, f"vm_{end}_pu"), limits, working)

        svc, setpoint = net.svc, numbers(net.svc, "set_vm_pu")
        is_controlled = numbers(svc, "controllable", 1.0) != 0
        angles = numbers(svc, "min_angle_degree", 90.0), numbers(svc, "max_angle_degree", 180.0)
        limits = np.column_stack([_svc_mvar(net, angle) * setpoint**2 for angle in angles])
        self._regulate(self._nodes(svc), setpoint, limits, in_use(net, "svc") & is_controlled)
        fixed = _svc_mvar(net, numbers(svc, "thyristor_firing_angle_degree"))
        self._add(self._shunt, "svc", 1j * fixed, ~is_controlled)

        ssc, unlimited = net.ssc, np.tile([-np.inf, np.inf], (len(net.ssc), 1))
        self._regulate(self._nodes(ssc), numbers(ssc, "set_vm_pu"), unlimited, in_use(net, "ssc"))

    def _regulate(self, nodes: Ints, setpoint: Floats, limits: Floats, used: Bools) -> None:
        self._setpoint[nodes[used]] = setpoint[used]
        np.add.at(self._range, nodes[used], limits[used])

    def whole(self) -> AcBuses:
        bus, count = self._net.bus, len(self._live)
        nodes = self._model.node_of_bus[bus.index.to_numpy()]
        nominal, normal = np.full(count, np.nan), np.full((count, 2), np.nan)
        nominal[nodes] = numbers(bus, "vn_kv")
        np.fmax.at(normal[:, 0], nodes, numbers(bus, "min_vm_pu"))
        np.fmin.at(normal[:, 1], nodes, numbers(bus, "max_vm_pu"))
        normal[np.isnan(nominal)] = 0.0, np.inf  # star points
        return AcBuses(
            nominal_kv=nominal,
            normal_pu=normal,
            emergency_pu=np.full((count, 2), np.nan),
            voltage_pu=np.full(count, np.nan),  # a net's results may be stale, and are not read
            angle_deg=np.full(count, np.nan),
            shunt_mva=self._shunt,
            impedance_load_mw=self._impedance_load,
            demand_mvar=self._demand,
            embedded_mvar=self._embedded,
            fixed_mvar=self._fixed,
            regulator_pu=self._setpoint,
            regulator_mvar=self._range,
        )


def _kv(net: Net, buses: Table) -> Floats:
    return np.asarray(net.bus.vn_kv.loc[buses], dtype=float)


def _limits(table: Table, column: str) -> Floats:
    low, high = numbers(table, f"min_{column}", -np.inf), numbers(table, f"max_{column}", np.inf)
    return np.column_stack([low, high])


def _svc_mvar(net: Net, firing_deg: Floats) -> Floats:
    """Injected at 1 p.u. by a capacitor beside a thyristor-controlled reactor."""
    table, angle = net.svc, np.radians(firing_deg)
    conducting = (2 * (math.pi - angle) + np.sin(2 * angle)) / math.pi
    siemens = conducting / numbers(table, "x_l_ohm") + 1 / numbers(table, "x_cvar_ohm")
    return -siemens * _kv(net, table.bus) ** 2


def _open_ended(model: PiModel, live: Bools) -> Complexes:
    """By node, per unit: a branch that is open at its far end still draws its charging."""
    total = np.zeros(len(live), dtype=complex)
    for near, far in ((0, 1), (1, 0)):
        rows = model.closed & live[model.ends[:, near]] & ~live[model.ends[:, far]]
        shunt, impedance = model.shunt[rows], model.impedance[rows]
        seen = shunt[:, near] + shunt[:, far] / (1 + impedance * shunt[:, far])
        np.add.at(total, model.ends[rows, near], seen / model.ratio[rows] ** (2 * far))
    return total


def _branches(case: Case, model: PiModel) -> AcBranches:
    """Ratings count as in pandapower's loading_percent."""
    net, rows = case.original, model.case_rows
    is_current, weight = np.ones(len(rows), dtype=bool), np.ones((len(rows), 2))
    for (name, side), (places, index) in branch_rows(case).items():
        table = net[name].loc[index]
        if name == "impedance":
            is_current[places] = False
        elif name == "line":
            weight[places, 1] = _kv(net, table.from_bus) / _kv(net, table.to_bus)
        elif name.startswith("trafo"):
            weight[places] = 0.0  # at a star point
            for winding in (side,) if side else ("hv", "lv"):
                rated = numbers(table, f"vn_{winding}_kv") / _kv(net, table[f"{winding}_bus"])
                weight[places, int(winding != "hv")] = rated
    impedance, reverse = model.impedance[rows], model.reverse_impedance[rows]
    return AcBranches(impedance, model.ratio[rows], model.shunt[rows], is_current, weight, reverse)


def _generators(net: Net) -> AcGenerators:
    tables = [net[name] for name in GENERATING]
    setpoints = [
        np.full(len(net[name]), np.nan) if name == "sgen" else numbers(net[name], "vm_pu")
        for name in GENERATING
    ]
    outputs = [numbers(table, "q_mvar", 0.0) * numbers(table, "scaling", 1.0) for table in tables]
    low, high = np.concatenate([_limits(table, "q_mvar") for table in tables]).T
    return AcGenerators(np.concatenate(setpoints), np.concatenate(outputs), low, high)
