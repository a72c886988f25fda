"""Where the demand went."""

from cascadectl._report.blocks import (
    Table,
)
from cascadectl._report.controls import wording_of
from cascadectl._report.text import percent
from cascadectl._study.simulate import SimulationData
from cascadectl._study.solve import SolutionData


def generation_lost_mw(result: SolutionData | SimulationData) -> float:
    """The part of `islanded_mw` that no split cuts off: the outage took its supply."""
    return min(result._detail.event_losses.short_mw, result.islanded_mw)


def losses_json(result: SolutionData | SimulationData) -> dict[str, object]:
    losses = {"shed": result.shed_mw, "islanded": result.islanded_mw, "final": result.final_mw}
    return {
        "served_mw": result.served_mw,
        "lost_mw": losses | {"total": sum(losses.values())},
        "generation_lost_mw": generation_lost_mw(result),
    }


def losses_table(result: SolutionData | SimulationData) -> Table:
    generation, demand = generation_lost_mw(result), result._problem.demand_mw
    has_failed = result._detail.event_losses.generation_mw > 0
    cause = "Lost with the failed generation" if has_failed else "Lost for want of supply"
    totals = {cause: generation} if generation else {}
    last = {"Final shedding": result.final_mw}
    if result.security:  # there is no last uniform cut
        last = {} if result.security.secure else {"Not secure in AC": result.final_mw}
    totals |= {
        f"Shed by the {wording_of(result._problem).noun}": result.shed_mw,
        "Cut off by islanding": result.islanded_mw - generation,
        **last,
        "Total lost": result.shed_mw + result.islanded_mw + result.final_mw,
        "Served": result.served_mw,
    }
    rows = [[name, f"{mw:,.1f}", percent(mw / demand)] for name, mw in totals.items()]
    return Table(["Demand", "MW", "Share"], rows)
