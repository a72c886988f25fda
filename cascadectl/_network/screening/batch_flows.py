"""The flows of many injections at once, from one factorisation."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cascadectl._arrays import Bools, Floats, Ints
from cascadectl._jit import compiled, inner
from cascadectl._network.factors import DistributionFactors
from cascadectl._network.network import Network

BATCH = 32  # injections solved side by side, in the processor's vector registers


class _Rows(NamedTuple):
    """A sparse matrix by rows. Unsigned indices spare compiled code a test at each use."""

    start: Ints
    column: Ints
    value: Floats

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "_Rows":
        rows = sparse.csr_array(matrix)
        return cls(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data)


class BatchFlows(DistributionFactors):
    """SuperLU's factors, with a substitution several times as fast as its own."""

    def __init__(self, network: Network, closed: Bools, buses: Ints, branches: Ints) -> None:
        """Injections are given for `buses`, and flows for `branches`, in those orders."""
        super().__init__(network, closed)
        factor = self._factor
        self._equation = factor.perm_r[buses].astype(np.uint32)
        self._scale = self._free[buses].astype(float)
        self._per_pivot = 1.0 / factor.U.diagonal()
        self._lower = _Rows.of(-sparse.tril(factor.L, -1))
        self._upper = _Rows.of(-sparse.triu(factor.U, 1))
        self._to_flows = _Rows.of(self._flow_of[branches][:, np.argsort(factor.perm_c)])
        self._unknowns = np.empty((factor.shape[0], BATCH))

    def of(self, injection_mw: Floats) -> Floats:
        """A row of flows for each row of injections, at most BATCH. Phase shifts drive nothing."""
        self._unknowns.fill(0.0)
        _place(injection_mw, self._equation, self._scale, self._unknowns)
        _substitute(self._lower, self._upper, self._per_pivot, self._unknowns)
        flow = np.empty((len(injection_mw), len(self._to_flows.start) - 1))
        _gather(self._to_flows, self._unknowns, flow)
        return flow


@compiled
def _place(injection: Floats, equation: Ints, scale: Floats, unknowns: Floats) -> None:
    for bus in range(len(equation)):
        for case in range(len(injection)):
            unknowns[equation[bus], case] = scale[bus] * injection[case, bus]


@compiled
def _substitute(lower: _Rows, upper: _Rows, per_pivot: Floats, unknowns: Floats) -> None:
    for row in range(len(unknowns)):
        _add_row(lower, row, unknowns)
    for row in range(len(unknowns) - 1, -1, -1):
        _add_row(upper, row, unknowns)
        own, scale = unknowns[row], per_pivot[row]
        for case in range(len(own)):
            own[case] *= scale


@inner
def _add_row(matrix: _Rows, row: int, unknowns: Floats) -> None:
    own = unknowns[row]
    for entry in range(matrix.start[row], matrix.start[row + 1]):
        other, value = unknowns[matrix.column[entry]], matrix.value[entry]
        for case in range(len(own)):
            own[case] += value * other[case]


@compiled
def _gather(matrix: _Rows, unknowns: Floats, flow: Floats) -> None:
    for branch in range(flow.shape[1]):
        first, count = matrix.start[branch], matrix.start[branch + 1] - matrix.start[branch]
        if count == 2:  # a line, from the angles at its ends
            one, other = unknowns[matrix.column[first]], unknowns[matrix.column[first + 1]]
            weight = matrix.value[first]
            for case in range(len(flow)):
                flow[case, branch] = weight * (one[case] - other[case])
        else:  # a tie's flow is an unknown itself, and a dead branch has none
            for case in range(len(flow)):
                flow[case, branch] = 0.0
            for entry in range(first, first + count):
                for case in range(len(flow)):
                    flow[case, branch] += matrix.value[entry] * unknowns[matrix.column[entry], case]
