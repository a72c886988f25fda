"""The AC data of PSS/E files, on grids whose voltages can be worked out on paper."""

import cmath
import math

import pytest
from nets import state_after
from psse_files import line, raw, reader
from pytest import approx

from cascadectl._network.ac.model import ac_model
from cascadectl._network.ac.security import voltage_band
from cascadectl._study.ac import check_ac


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def far_end(x, p, q):
    """The voltage of a load of p + jq behind a reactance from 1 p.u., and its bus record's end."""
    half = 0.5 - q * x
    size = math.sqrt(half + math.sqrt(half**2 - x**2 * (p**2 + q**2)))
    return cmath.rect(size, -math.asin(p * x / size))


def stored(number, kind, voltage, limits=""):
    angle = math.degrees(cmath.phase(voltage))
    return f"{number},'B{number}',230,{kind},1,1,1,{abs(voltage):.6f},{angle:.5f}{limits}"


def test_a_machine_without_reactive_range_holds_no_voltage(read):
    grid = read(
        raw(
            bus=[stored(1, 3, 1), stored(2, 2, far_end(0.125, 0.8, 0.45))],
            load=["2,'1',1,1,1,100,45"],
            gen=["1,'1',80", "2,'1',20,0,0,0,1.0"],
            line=[line(1, 2, circuit, 0.25) for circuit in "12"],
        )
    )
    state, event = state_after(grid, ["1-2:2"])
    check = check_ac(grid, {"worst": state}, event)
    assert (check.status, check.notes) == ("fail", ())
    assert check["worst"].voltages[0].voltage_pu == approx(abs(far_end(0.25, 0.8, 0.45)))


def test_each_swing_bus_holds_its_angle(read):
    middle = far_end(0.2, 1.5, 0.2)  # neither line could feed the load alone
    grid = read(
        raw(
            bus=[stored(1, 3, 1), stored(2, 1, middle), stored(3, 3, 1)],
            load=["2,'1',1,1,1,150,20"],
            gen=["1,'1',150", "3,'1',0"],
            line=[line(1, 2, x=0.4), line(3, 2, x=0.4)],
        )
    )
    model = ac_model(grid)
    assert model.state.supply_mw == approx([75, 0, 75], abs=1e-4)
    assert model.solve(model.state).voltage_pu == approx([1, abs(middle), 1])


def test_devices_are_held_at_their_solved_values(read):
    """The file is solved with 30 Mvar from a STATCOM, which it does not state."""
    voltage = far_end(0.1, 0.6, 0.1)
    capacitor = 20 / abs(voltage) ** 2
    sections = {
        "bus": [stored(1, 3, 1), stored(2, 1, voltage, ",1.05,0.95,1.08,0.92")],
        "load": ["2,'1',1,1,1,60,60"],
        "gen": ["1,'1',60,0,999,-999,0.98,2"],
        "line": [line(1, 2)],
        "swshunt": [f"2,1,0,1,1.0,1.0,0,100,'',{capacitor}"],
    }
    model = ac_model(read(raw(**sections, facts=["'STATCOM',2,0,1"])))
    assert model.data.buses.fixed_mvar == approx([0, -30], abs=0.01)
    assert model.before.voltage_pu == approx([1, abs(voltage)], abs=1e-6)
    assert voltage_band(model.before)[1].tolist() == [0.92, 1.08]
    notes = " ".join(model.notes)
    assert all(name in notes for name in ("remote voltage", "switched shunt", "FACTS devices"))
    assert "differs from the file's" not in notes
    assert "differs from the file's" in ac_model(read(raw(**sections))).notes[-1]


def test_the_first_record_says_if_ratings_are_currents(read):
    assert not read(raw()).case.ac.branches.limits_current.any()
    text = raw().replace("0, 100, 33", "0, 100, 33, 0, 1", 1)
    assert read(text).case.ac.branches.limits_current.all()
