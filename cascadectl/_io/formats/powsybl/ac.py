"""The AC data of pypowsybl's tables, added to the elements that the DC conversion has made."""

import math
from dataclasses import replace
from typing import Any

from cascadectl._errors import counted, listing
from cascadectl._io.formats.ac_elements import BranchAc, GeneratorAc
from cascadectl._io.formats.builder import Branch, Builder
from cascadectl._io.formats.powsybl.buses import Row, Topology, name_of, rows
from cascadectl._io.formats.powsybl.ratings import Ratings
from cascadectl._network.ac.data import AcData
from cascadectl._network.case import LARGEST

End = tuple[str, str] | None  # an element's id and side, where a branch's end can have limits


def ac_of_network(case: Builder, network: Any, topology: Topology, ratings: Ratings) -> AcData:
    reader = _Reader(case, network, topology, ratings)
    reader.add_buses()
    reader.add_lines()
    reader.add_transformers()
    reader.add_boundaries()
    reader.add_loads()
    reader.add_shunts()
    reader.add_generators()
    reader.add_compensators()
    reader.add_converters()
    reader.hold_slack_buses()
    data = case.ac_data(
        f"{counted(len(names), noun)} ({listing(names, 3)}): {what}."
        for (noun, what), names in reader.remarks.items()
    )
    return replace(data, unstated_mvar=tuple(sorted(reader.unstated)))


class _Reader:
    def __init__(self, case: Builder, network: Any, topology: Topology, ratings: Ratings) -> None:
        self._case, self._network, self._topology, self._ratings = case, network, topology, ratings
        self._branches = {branch.what: branch for branch in case.branches}
        self.remarks: dict[tuple[str, str], list[str]] = {}
        self.unstated: set[int] = set()  # buses of converters whose Mvar the voltages must give

    def _remark(self, element: Row, noun: str, what: str) -> None:
        self.remarks.setdefault((noun, what), []).append(name_of(element) or element["id"])

    def _connected(self, table: Any) -> list[tuple[Row, int]]:
        elements = [each for each in rows(table(all_attributes=True)) if each["bus_id"]]
        return [(each, self._topology.find(each)[0]) for each in elements]

    def _kv(self, bus: int) -> float:
        return self._case.buses[bus].ac.nominal_kv

    def add_buses(self) -> None:
        for bus, level in zip(self._case.buses, self._topology.bus_levels, strict=True):
            kv = bus.ac.nominal_kv = level["nominal_v"]
            bus.ac.normal_pu = level["low_voltage_limit"] / kv, level["high_voltage_limit"] / kv
        for bus, view in zip(self._case.buses, self._topology.views, strict=False):
            if view["v_mag"] > 0:
                bus.ac.voltage_pu = view["v_mag"] / bus.ac.nominal_kv
                bus.ac.angle_deg = view["v_angle"]

    def _set_branch(
        self,
        branch: Branch,
        ohms: complex,
        siemens: tuple[complex, complex],
        ends: tuple[End, End],
        rho: float = 1.0,
    ) -> None:
        """`rho` multiplies the kV of the from end. Impedance and shunts lie behind it."""
        base_ohms = self._kv(branch.end) ** 2 / self._case.base_mva
        limits = [self._ratings.permanent.get(end, (math.inf, "")) for end in ends]
        rating, kind = min(limits)
        one, other = (rating / limit if kind else 1.0 for limit, _ in limits)
        branch.ac = BranchAc(
            resistance=ohms.real / base_ohms,
            reactance=ohms.imag / base_ohms,
            shunt=(siemens[0] * base_ohms, siemens[1] * base_ohms),
            ratio=self._kv(branch.end) / (self._kv(branch.start) * rho) if rho else math.nan,
            limits_current=kind == "CURRENT",
            end_weight=(one, other),
        )
        if kind == "ACTIVE_POWER" and branch.in_service:
            element = {"name": branch.name, "id": branch.what}
            self._remark(element, "branch", "the limit on MW is applied to MVA")

    def add_lines(self) -> None:
        for line in rows(self._network.get_lines(attributes=["r", "x", "g1", "b1", "g2", "b2"])):
            key, ohms = line["id"], complex(line["r"], line["x"])
            siemens = complex(line["g1"], line["b1"]), complex(line["g2"], line["b2"])
            self._set_branch(self._branches[key], ohms, siemens, ((key, "1"), (key, "2")))

    def add_transformers(self) -> None:
        network, names = self._network, {}
        for each in rows(network.get_2_windings_transformers(all_attributes=True)):
            key, names[each["id"]] = each["id"], each["name"]
            self._set_winding(self._branches[key], each, "", ((key, "1"), (key, "2")))
        for each in rows(network.get_3_windings_transformers(all_attributes=True)):
            key, names[each["id"]] = each["id"], each["name"]
            for side in "123":
                branch = self._branches[f"{key}, winding {side}"]
                star = self._case.buses[branch.end].ac
                star.nominal_kv, star.normal_pu = each["rated_u0"], (0.0, math.inf)
                self._set_winding(branch, each, side, ((key, side), None))
        for table in (network.get_ratio_tap_changers, network.get_phase_tap_changers):
            for changer in rows(table()):
                changer["name"] = names[changer["id"]]
                if abs(changer["solved_tap_position"] - changer["tap"]) > 0:
                    what = "held at the present tap, though the file's solution has another"
                    self._remark(changer, "tap changer", what)
                elif changer["regulating"]:
                    self._remark(changer, "regulating tap changer", "held at the present tap")

    def _set_winding(self, branch: Branch, element: Row, side: str, ends: tuple[End, End]) -> None:
        r, x, g, b = (element[f"{name}{side}_at_current_tap"] for name in "rxgb")
        self._set_branch(branch, complex(r, x), (complex(g, b), 0j), ends, element[f"rho{side}"])

    def add_boundaries(self) -> None:
        """A boundary line has all of its shunt at the end that is in the grid."""
        network, case = self._network, self._case
        halves = {half["id"]: half for half in rows(network.get_boundary_lines(True))}
        for half in halves.values():
            half["z"], half["y"] = complex(half["r"], half["x"]), complex(half["g"], half["b"])
        for tie in rows(network.get_tie_lines()):
            if branch := self._branches.get(tie["id"]):  # else its X-node is a bus
                one, other = (halves.pop(tie[f"boundary_line{side}_id"]) for side in "12")
                ends = (one["id"], ""), (other["id"], "")
                self._set_branch(branch, one["z"] + other["z"], (one["y"], other["y"]), ends)
        nodes: dict[int, Row] = {}
        for key, half in halves.items():
            branch = self._branches[key]
            self._set_branch(branch, half["z"], (half["y"], 0j), ((key, ""), None))
            nodes.setdefault(branch.end, half)
        plants = {each["id"]: each for each in rows(network.get_boundary_lines_generation())}
        exchanges = {load.bus: row for row, load in enumerate(case.loads)}
        for node, half in nodes.items():
            drawn, plant = _first_known(half["q0"]), plants.get(half["id"])
            if plant and plant["voltage_regulator_on"]:
                case.buses[node].ac.regulator_pu = plant["target_v"] / self._kv(node)
                self._remark(half, "boundary node", "holds its voltage with no reactive limit")
            elif plant:
                drawn -= _first_known(plant["target_q"])
            if (row := exchanges.get(node)) is None:
                case.buses[node].ac.fixed_mvar += drawn
            else:
                case.loads[row] = case.loads[row]._replace(reactive_mvar=drawn)

    def add_loads(self) -> None:
        case = self._case
        reactive = self._network.get_loads(attributes=["q0"])["q0"]
        drawn = {f"load {key}": mvar for key, mvar in reactive.items()}
        for bus, view in zip(case.buses, self._topology.views, strict=False):
            if view["fictitious_p0"]:
                drawn[f"the fictitious load of {view['id']}"] = view["fictitious_q0"]
            else:
                bus.ac.fixed_mvar += view["fictitious_q0"]
        case.loads = [
            load._replace(reactive_mvar=drawn.get(load.what, load.reactive_mvar))
            for load in case.loads
        ]

    def add_shunts(self) -> None:
        for shunt, bus in self._connected(self._network.get_shunt_compensators):
            siemens = complex(_first_known(shunt["g"]), shunt["b"])
            if abs(shunt["solved_section_count"] - shunt["section_count"]) > 0:
                siemens = self._solved_siemens(shunt)
                self._remark(shunt, "switched shunt", "held at the solved section")
            elif shunt["voltage_regulation_on"]:
                self._remark(shunt, "switched shunt", "held at the present section")
            self._case.buses[bus].ac.shunt_mva += siemens * self._kv(bus) ** 2

    def _solved_siemens(self, shunt: Row) -> complex:
        count = int(shunt["solved_section_count"])
        if shunt["model_type"] == "LINEAR":
            each = self._network.get_linear_shunt_compensator_sections().loc[shunt["id"]]
            return count * complex(_first_known(each["g_per_section"]), each["b_per_section"])
        sections = self._network.get_non_linear_shunt_compensator_sections().loc[shunt["id"]]
        return complex(sections["g"].iloc[count - 1], sections["b"].iloc[count - 1]) * (count > 0)

    def _setpoint(self, element: Row, bus: int) -> float:
        """At its own bus, also if it regulates another."""
        regulated = element.get("regulated_bus_id")
        if not regulated or regulated == element["bus_id"]:
            return element["target_v"] / self._kv(bus)
        stored = self._case.buses[bus].ac.voltage_pu
        local = element.get("equivalent_local_target_v", math.nan) / self._kv(bus)
        remote = element["target_v"] / self._kv(self._case.row(regulated, element["id"]))
        at = "the file's voltage" if stored > 0 else "the set-point in p.u., as none is stored"
        self._remark(element, "remote voltage control", f"each holds its own bus at {at}")
        return _first_known(stored, local, remote)

    def add_generators(self) -> None:
        network = self._network
        machines = {machine.what: machine for machine in self._case.generators}
        controls = {each["id"]: each for each in rows(network.get_extensions("voltageRegulation"))}
        for table in (network.get_generators, network.get_batteries):
            for element, bus in self._connected(table):
                element |= controls.get(element["id"], {})  # a battery's
                is_holding = element.get("voltage_regulator_on")
                target, solved = element["target_q"], -element["q"]
                machines[element["id"]].ac = GeneratorAc(
                    self._setpoint(element, bus) if is_holding else math.nan,
                    _first_known(solved, target) if is_holding else _first_known(target, solved),
                    *_reactive_range(element),
                )

    def _regulate(self, element: Row, bus: int, least: float, most: float) -> None:
        ac = self._case.buses[bus].ac
        low, high = (0.0, 0.0) if math.isnan(ac.regulator_pu) else ac.regulator_mvar
        ac.regulator_pu = self._setpoint(element, bus)
        ac.regulator_mvar = low + least, high + most

    def add_compensators(self) -> None:
        for each, bus in self._connected(self._network.get_static_var_compensators):
            if each["regulating"] and each["regulation_mode"] == "VOLTAGE":
                kv_squared = self._kv(bus) ** 2
                self._regulate(each, bus, each["b_min"] * kv_squared, each["b_max"] * kv_squared)
                what = "its reactive limits are those at nominal voltage"
                self._remark(each, "static var compensator", what)
            elif each["regulating"]:
                self._case.buses[bus].ac.fixed_mvar += _first_known(each["target_q"], each["q"])

    def add_converters(self) -> None:
        case, network = self._case, self._network
        power = {(end.what, end.bus): end.power_mw for link in case.links for end in link.ends}
        angles = {bus.ac.angle_deg for bus in case.buses if math.isfinite(bus.ac.angle_deg)}
        is_solved = len(angles) > 1
        for table in (network.get_lcc_converter_stations, network.get_vsc_converter_stations):
            for each, bus in self._connected(table):
                ac = case.buses[bus].ac
                if math.isfinite(each["q"]):
                    ac.fixed_mvar += each["q"]
                    self._remark(each, "converter", "held at the file's solved reactive power")
                elif is_solved and ac.voltage_pu > 0:
                    self.unstated.add(bus)
                elif "power_factor" in each:
                    mw = power.get((f"HVDC line {each['hvdc_line_id']}", bus), 0.0)
                    ac.fixed_mvar += abs(mw * math.tan(math.acos(each["power_factor"])))
                    self._remark(each, "converter", "held at the Mvar that its power factor gives")
                elif each["voltage_regulator_on"]:
                    self._regulate(each, bus, *_reactive_range(each))
                else:
                    ac.fixed_mvar -= _first_known(each["target_q"])

    def hold_slack_buses(self) -> None:
        """Only a bus with a set-point takes the losses. Equal limits keep its reactive power."""
        case = self._case
        running = [machine for machine in case.generators if machine.in_service]
        held = {machine.bus for machine in running if not math.isnan(machine.ac.setpoint_pu)}
        for machine in running:
            bus = case.buses[machine.bus]
            if bus.is_reference and machine.bus not in held:
                mvar = machine.ac.output_mvar
                setpoint = _first_known(bus.ac.regulator_pu, bus.ac.voltage_pu, 1.0)
                machine.ac = GeneratorAc(setpoint, mvar, mvar, mvar)


def _reactive_range(element: Row) -> tuple[float, float]:
    """From a capability curve, the range at the unit's output."""
    least, most = element["min_q_at_target_p"], element["max_q_at_target_p"]
    return least if least >= -LARGEST else -math.inf, most if most <= LARGEST else math.inf


def _first_known(*values: float) -> float:
    return next((value for value in values if not math.isnan(value)), 0.0)
