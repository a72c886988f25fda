"""Save one net with the pandapower that runs this, and the flows that its rundcpp gives.

Run it in a venv with that version. The net holds whatever the versions read differently.
"""

import json
from pathlib import Path

import pandapower as pp
import pandas as pd

VERSION = tuple(int(part) for part in pp.__version__.split(".")[:2])


def tap(side, ideal=False, **steps):
    kind = {"tap_changer_type": "Ideal" if ideal else "Ratio"}
    if VERSION < (3,):
        kind = {"tap_phase_shifter": True} if ideal else {}
    return dict(tap_side=side, tap_pos=3, tap_neutral=0, tap_min=-9, tap_max=9, **kind, **steps)


def build():
    net = pp.create_empty_network(sn_mva=10)
    for index, kv in enumerate([110, 110, 20, 20, 10]):
        pp.create_bus(net, kv, f"Yard {index}", geodata=(index, index**2))
    pp.create_ext_grid(net, 0)
    for ends in [(0, 1), (2, 3)]:
        pp.create_line_from_parameters(net, *ends, 3, 0.1, 0.3, 10, 0.6)
    for bus, power in [(2, 30), (3, 40), (4, 5)]:
        pp.create_load(net, bus, power, 2)
    for i0, changer in [
        (-8, {}),
        (0.1, tap("hv", True, tap_step_percent=1.5)),
        (0.1, tap("lv", True, tap_step_degree=0.5)),
        (0.1, tap("lv", tap_step_percent=1.5, tap_step_degree=70)),
    ]:
        pp.create_transformer_from_parameters(net, 0, 2, 40, 110, 20, 0.3, 12, 20, i0, **changer)
    windings = 1, 3, 4, 110, 20, 10, 40, 25, 15, 10, 11, 12, 0.3, 0.3, 0.3, 30
    for i0, changer in [
        (-8, tap("mv", tap_step_percent=2)),
        (0.1, tap("hv", tap_step_percent=2, tap_step_degree=30)),
    ]:
        pp.create_transformer3w_from_parameters(
            net, *windings, i0, tap_at_star_point=True, **changer
        )
    pp.create_dcline(net, 1, 3, -8, 3, 0.5, 1, 1)
    if VERSION >= (2, 7):
        pp.create_asymmetric_load(net, 3, 1, 2, 3, scaling=0.5)
        pp.create_asymmetric_sgen(net, 3, 1, 1, 0.5)
    if VERSION == (2, 14):
        add_curves(net)
    if VERSION == (3, 0):
        add_tap_table(net)
    return net


def add_curves(net):
    from pandapower.control.util import characteristic

    points = [-4, 0, 2, 4], [10, 12, 12.5, 15]
    characteristic.Characteristic(net, *points)
    characteristic.SplineCharacteristic(net, *points)
    characteristic.SplineCharacteristic(net, *points, interpolator_kind="Pchip")
    characteristic.LogSplineCharacteristic(net, [1, 2, 4, 8], points[1])
    net.trafo["tap_dependent_impedance"] = [False, True, True, True]
    net.trafo["vk_percent_characteristic"] = [float("nan"), 0, 1, 2]
    net.trafo3w["tap_dependent_impedance"] = [True, False]
    net.trafo3w["vk_mv_percent_characteristic"] = [3, float("nan")]


def add_tap_table(net):
    row = {"id_characteristic": 0, "step": 3, "voltage_ratio": 1.04, "angle_deg": 2.0}
    for side in ("", "_hv", "_mv", "_lv"):
        row.update({f"vk{side}_percent": 12.0, f"vkr{side}_percent": 0.3})
    net["trafo_characteristic_table"] = pd.DataFrame([row])
    net.trafo3w.loc[1, ["tap_dependency_table", "id_characteristic_table"]] = True, 0


def main():
    net = build()
    path = Path(__file__).with_name("{}.{}.json".format(*VERSION))
    saved = type(net)({key: net[key] for key in net if not key.startswith(("res_", "std_types"))})
    pp.to_json(saved, str(path))
    path.write_text(json.dumps(json.loads(path.read_text()), separators=(",", ":")) + "\n")
    pp.rundcpp(net)
    flows = [*net.res_line.p_from_mw, *net.res_trafo.p_hv_mw, *net.res_trafo3w.p_hv_mw]
    path.with_suffix(".flows").write_text(" ".join(f"{flow:.9f}" for flow in flows) + "\n")


if __name__ == "__main__":
    main()
