"""The AC check against PYPOWER's runpf on MATPOWER cases, and runpp on the user's own net."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from helpers import TRIANGLE, bus, gen, line, write_case
from instances import MATPOWER_DATA
from matpowercaseframes import CaseFrames
from nets import grid_of, multivoltage, state_after, triangle, with_extras
from pypower.api import ppoption, runpf
from pytest import approx

from cascadectl._report.ac import ac_blocks
from cascadectl._report.markdown import Markdown
from cascadectl._report.terminal import Terminal
from cascadectl._study.ac import ac_columns, ac_from_json, ac_json, check_ac, flow

pytestmark = pytest.mark.filterwarnings("ignore")


def checked(grid, outages, factor=1.0):
    state, event = state_after(grid, outages, factor)
    return check_ac(grid, {"likeliest": state, "worst": state}, event)


def pypower(path, opened=None, factor=1.0):
    """The solved buses, each branch's MVA and MW, and the losses."""
    frames = CaseFrames(str(path))
    case = {
        name: getattr(frames, name).to_numpy(float, copy=True) for name in ("bus", "gen", "branch")
    }
    case["bus"][:, 2:5] *= factor  # PD, QD and GS
    case["gen"][:, 1] *= factor
    case["branch"][:, 9] *= factor
    if opened:
        case["branch"][opened - 1, 10] = 0
    case |= {"version": "2", "baseMVA": frames.baseMVA}
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    ends = solved["branch"][:, 13:17].T
    mva = np.maximum(np.hypot(*ends[:2]), np.hypot(*ends[2:]))
    return (
        solved["bus"],
        {"mva": mva, "mw": np.abs(ends[0] - ends[2]) / 2},
        (ends[0] + ends[2]).sum(),
    )


# Between them: taps on either side, shifters, transformers with charging, shunts, baseKV 0.
@pytest.mark.parametrize(
    ("name", "opened", "factor"),
    [("case39", 35, 0.9), ("case57", 46, 1.0), ("case300", 50, 0.95), ("case89pegase", 20, 0.8)],
)
@pytest.mark.parametrize("measure", ["mw", "mva"])
def test_findings_match_pypower(name, opened, factor, measure):
    path = MATPOWER_DATA / f"{name}.m"
    grid = grid_of(path, headroom=1.1)
    if measure == "mva":  # the same figures as ratings
        grid = replace(grid, options=replace(grid.options, headroom=None))
    check = checked(grid, [f"branch:{opened}"], factor)
    (old, old_flow, old_losses), (new, carried, losses) = (
        pypower(path),
        pypower(path, opened, factor),
    )
    found = check["worst"]
    assert (check.before.losses_mw, found.losses_mw) == approx((old_losses, losses), abs=1e-4)
    limit, old_flow, carried = grid.limit_mw, old_flow[measure], carried[measure]
    rows = np.flatnonzero((carried > limit) & (old_flow <= limit))
    wanted = {f"branch:{row + 1}": carried[row] / limit[row] for row in rows}
    assert wanted
    assert {each.branch: each.loading for each in found.overloads} == approx(wanted, abs=1e-5)
    low, high = (
        np.array([(sign * (each[:, 7] - each[:, edge]) > 1e-6) for each in (old, new)])
        for sign, edge in ((-1, 12), (1, 11))
    )
    rows = np.flatnonzero((low[1] & ~low[0]) | (high[1] & ~high[0]))
    wanted = {f"{new[row, 0]:.0f}": new[row, 7] for row in rows}
    assert {each.bus: each.voltage_pu for each in found.voltages} == approx(wanted, abs=1e-6)
    assert check.status == "fail"


def test_what_was_wrong_before_the_event_is_not_reported():
    check = checked(grid_of("case118"), ["none"])
    assert (check.status, check.before.overloads, check["worst"].overloads) == ("pass", 16, ())


def losses_of(net):
    tables = ("line", "trafo", "trafo3w", "impedance")
    in_switches = (net.res_switch.p_from_mw + net.res_switch.p_to_mw).sum()
    return sum(net[f"res_{name}"].pl_mw.sum() for name in tables) + in_switches


@pytest.mark.parametrize("build", [with_extras, multivoltage])
def test_the_flow_before_the_event_is_runpps(build):
    net = build()
    check = checked(grid_of(net), ["none"])
    pp.runpp(net, numba=False)
    assert check.before.losses_mw == approx(losses_of(net), abs=1e-5)
    tables = ("line", "trafo", "trafo3w")
    assert check.before.overloads == sum(
        (net[f"res_{x}"].loading_percent > 100).sum() for x in tables
    )
    assert check.status == "pass"


def test_findings_match_runpp():
    net = pn.case39()
    net.bus["min_vm_pu"] = 0.98
    net.trafo["max_loading_percent"] = net.line["max_loading_percent"] = 100.0
    found = checked(grid_of(net), ["line:26"], 0.98)["worst"]
    pp.runpp(net, numba=False)
    old = net.res_bus.vm_pu.copy()
    net.line.loc[26, "in_service"] = False
    net.load["scaling"] = net.gen["scaling"] = 0.98
    pp.runpp(net, numba=False)
    over = net.res_line.loading_percent[net.res_line.loading_percent > 100] / 100
    assert len(over)
    assert {x.branch: x.loading for x in found.overloads} == approx(
        over.add_prefix("line:").to_dict()
    )
    low = net.res_bus.vm_pu[(net.res_bus.vm_pu < 0.98) & (old >= 0.98)]
    ours = {x.bus: x.voltage_pu for x in found.voltages if x.voltage_pu < 1}
    assert ours == approx({str(net.bus.name[index]): pu for index, pu in low.items()})
    assert found.islands[0].slack_extra_mw == approx(losses_of(net)) == found.losses_mw


def four_areas(folder):
    """Bus 2 needs both its lines; 3 and 4 have a plant, 5 has one alone, and 6 only injects."""
    buses = [bus(1, 3), bus(2, load=150), bus(3, 2), bus(4, load=20), bus(5, 2, 10)]
    buses += [bus(6, load=-10), bus(7, load=10)]
    lines = [line(1, 2, 0.5, 0), line(1, 2, 0.1, 0), line(1, 3), line(3, 4), line(1, 5)]
    lines += [line(1, 6), line(6, 7, 0)]
    for row in lines[:-1]:
        row[2] = 0.01
    return write_case(folder, buses, [gen(1, 150), gen(3, 20), gen(5, 10)], lines)


def test_each_island_has_its_own_result(tmp_path):
    check = checked(grid_of(four_areas(tmp_path)), ["branch:2", "1-3", "1-5", "1-6"])
    islands = {island.first_bus: island for island in check["worst"].islands}
    assert {first: (each.status, each.slack_bus) for first, each in islands.items()} == {
        "1": ("not_converged", "1"),
        "3": ("converged", "3"),
        "5": ("converged", "5"),
        "6": ("no_voltage_source", None),
    }
    assert islands["3"].slack_extra_mw == approx(100 * 0.01 * 0.2**2, rel=0.01)
    columns = ac_columns(check)
    assert [columns[f"ac_{x}"] for x in ("status", "not_converged", "no_voltage_source")] == [
        "fail",
        1,
        1,
    ]
    text = Terminal().render(ac_blocks(check))
    assert "no generator is left" in " ".join(text.split())
    assert max(map(len, text.splitlines())) <= 80
    assert ac_from_json(json.loads(json.dumps(ac_json(check), allow_nan=False))) == check


def test_a_lost_generator_holds_no_voltage():
    net = triangle()
    pp.create_gen(net, 1, 0, vm_pu=1.0)  # a synchronous condenser
    pp.create_sgen(net, 2, 40)
    net.bus["min_vm_pu"] = 0.995
    grid = grid_of(net)
    assert checked(grid, ["line:2"]).status == "pass"
    assert "1" in [each.bus for each in checked(grid, ["gen:0"])["worst"].voltages]
    islands = checked(grid, ["line:1", "line:2"])["worst"].islands
    assert [each.status for each in islands] == ["converged", "no_voltage_source"]
    assert checked(grid, ["ext_grid:0", "sgen:0"]).status == "inconclusive"


def test_limits_of_generators_are_named_but_decide_nothing():
    net = triangle()
    net.ext_grid["max_p_mw"] = 90.5  # enough for the losses only before the outage
    pp.create_gen(net, 1, 0, min_q_mvar=-50, max_q_mvar=35)
    net.bus["min_vm_pu"] = [0.9, 0.999, 0.9]
    check = checked(grid_of(net), ["line:1"])
    found = check["worst"]
    assert (check.status, found.beyond_reactive_limits) == ("pass", ("1",))
    assert found.islands[0].slack_over_max_mw == approx(found.losses_mw - 0.5)
    assert "Other limits are passed" in " ".join(ac_blocks(check)[1].parts)
    net.user_pf_options = {"enforce_q_lims": True}
    assert checked(grid_of(net), ["line:1"])["worst"].voltages[0].bus == "1"


def test_a_grid_that_never_converged_is_no_pass():
    net = triangle()
    net.load["p_mw"] *= 100
    check = checked(grid_of(net), ["line:2"])
    assert (check.status, check.before.converged) == ("inconclusive", False)


def test_a_case_without_ac_data_is_told_so(tmp_path):
    net = triangle()
    net.load.loc[1, "q_mvar"] = np.nan
    for case, cause in ((write_case(tmp_path, *TRIANGLE), "no resistance"), (net, "at load:1")):
        check = checked(grid_of(case), ["none"])
        assert check.status == "no_data"
        assert cause in " ".join(Markdown().render(ac_blocks(check)).split())
    assert ac_columns(check).keys() == ac_columns(checked(grid_of(triangle()), ["none"])).keys()


def test_the_flow_before_the_event_is_solved_once(monkeypatch):
    runs, runpp = [], pp.runpp
    monkeypatch.setattr(flow.pandapower, "runpp", lambda *a, **k: runs.append(runpp(*a, **k)))
    grid = grid_of(triangle())
    for outage in ("line:0", "line:1"):
        checked(grid, [outage])
    assert len(runs) == 3


def test_pandapower_is_imported_only_for_a_check():
    code = "import sys, cascadectl._report.ac; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
