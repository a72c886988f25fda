import numpy as np
import pytest

from cascadectl._io.formats.ac_elements import BranchAc
from cascadectl._io.formats.builder import Branch, Builder, Bus, Load
from cascadectl._network.ac.data import NoAcData
from cascadectl._network.ac.validation import ac_data


def two_buses(resistance):
    builder = Builder("two buses", 100.0)
    for label in "AB":
        builder.add_bus(label, Bus(label))
    builder.add_branch(Branch("line", 0, 1, 0.1, tap=1.05, ac=BranchAc(resistance, (0.1j, 0.2j))))
    for name, mw, mvar in (("town", 50, 10), ("wind", -5, 2), ("coil", 0, 3)):
        builder.loads.append(Load(name, 1, mw, reactive_mvar=mvar))
    return builder.unguarded(ac=builder.ac_data())


def test_elements_become_columns():
    data = ac_data(two_buses(0.01))
    assert data.branches.impedance.tolist() == [0.01 + 0.1j]
    assert data.branches.ratio.tolist() == [1.05]
    assert data.branches.shunt.tolist() == [[0.1j, 0.2j]]
    buses = data.buses
    assert (buses.demand_mvar[1], buses.embedded_mvar[1], buses.fixed_mvar[1]) == (10, 2, 3)


def test_a_fault_waits_until_the_data_is_used():
    case = two_buses(np.nan)
    with pytest.raises(NoAcData, match="impedance is not a usable number at branch:1"):
        ac_data(case)
