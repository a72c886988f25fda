"""A small pair of cascades for the tests of the map and of report.html."""

from dataclasses import replace

from helpers import bus, gen, line, write_case

from cascadectl._cascade.relay import RelayRule, follow_relays
from cascadectl._network.contingency import after_outage
from cascadectl._network.state import Action, acted, no_control
from cascadectl._study.problem import prepare

HOSTILE = [
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=\"document.title='ran'\">",
    "<!--<script> &amp; ![a](b.png) ]]>",
]


def chain(folder):
    """Of two lines from bus 1, one is lost. The other trips after 15 s, unless bus 2 is cut."""
    buses = [bus(1, 3), bus(2, load=160), bus(3), bus(4, load=30), bus(5, load=10)]
    lines = [line(1, 2), line(1, 2), line(2, 3), line(3, 4), line(4, 5)]
    case = write_case(folder, buses, [gen(1, 150), gen(3, 50)], lines)
    problem = prepare(case, {"outage": "branch:1", "deterministic": True, "T": 4})
    grid, plan = problem.grid, [Action(demand_mw={1: 100.0}, supply_mw={0: 90.0})]
    plan += [Action(opened=(4,)), Action()]
    acts = {"No control": no_control, "This plan": lambda t, state: acted(grid, state, plan[t - 1])}
    start = after_outage(grid, problem.event)
    panels = {
        name: follow_relays(problem.model, 0, act, RelayRule(), start) for name, act in acts.items()
    }
    return grid, problem.event, panels


def followed(case, action, **options):
    """Without control, and with one action."""
    problem = prepare(case, {"deterministic": True, "T": 2} | options)
    grid, start = problem.grid, after_outage(problem.grid, problem.event)
    acts = {"No control": no_control, "This plan": lambda t, state: acted(grid, state, action)}
    panels = {
        name: follow_relays(problem.model, 0, act, RelayRule(), start) for name, act in acts.items()
    }
    return grid, problem.event, panels


def star(folder):
    """Bus 1 feeds 60 loads, and the plan cuts each by another amount."""
    buses = [bus(1, 3), *(bus(k, load=10) for k in range(2, 62))]
    case = write_case(folder, buses, [gen(1, 600)], [line(1, k) for k in range(2, 62)])
    return followed(case, Action(demand_mw={k: 10 - k / 10 for k in range(1, 61)}), outage="none")


def with_buses(grid, **changes):
    return replace(grid, case=replace(grid.case, buses=replace(grid.case.buses, **changes)))


def with_names(grid, names):
    """The same names for the buses and for the branches."""
    branches = replace(grid.case.branches, names=tuple(names))
    return with_buses(replace(grid, case=replace(grid.case, branches=branches)), names=tuple(names))
