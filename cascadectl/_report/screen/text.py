"""What a screen's report says: the funnel, the worst outages, and the branches behind them."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import islice, takewhile

from cascadectl._errors import counted, listing
from cascadectl._network.state import LEVELS
from cascadectl._report import phrases
from cascadectl._report.blocks import Block, Bullets, Heading, Paragraph, Strong, Summary, Table
from cascadectl._report.controls.plan import action_blocks, moves_in
from cascadectl._report.ranking_savings import megawatts as _mw
from cascadectl._report.screen.branches import rows_by_label, starting_most, tripping_first
from cascadectl._report.text import megawatts, percent
from cascadectl._study.screen.result import SEVERE, ScreenData, ScreenRow
from cascadectl._study.sweep.rows import SweepRow
from cascadectl._study.tasks.job import Record

_OUTAGES_SHOWN, _ACTIONS_SHOWN = 20, 10


def screen_blocks(screen: ScreenData) -> list[Block]:
    title, *assumptions = phrases.opening("Screen", screen._problem, _covered(screen), "")
    worst = _worst_rows(screen)
    blocks: list[Block] = [title, Summary(_funnel(screen) + _worst_lines(screen, worst))]
    blocks += [*assumptions, Paragraph(_rules(screen)), *_failures(screen)]
    if worst:
        blocks += _first_plan(screen) + _worst_table(screen, worst)
        blocks += _folded_table(screen) + _branch_tables(screen)
    return blocks


def _covered(screen: ScreenData) -> str:
    outages = screen._outages
    sets = f"each of {len(outages.singles):,} in turn"
    if outages.order > 1:
        sets = f"each set of 1 to {outages.order} of the {len(outages.singles):,} branches"
    if outages.sample:
        return f"a sample of {outages.sample:,} by seed {outages.seed}, from {sets}"
    splitting = screen.funnel.splitting_pairs
    return sets + (f"; {splitting:,} of the pairs split the grid" if splitting else "")


def _rules(screen: ScreenData) -> str:
    problem, settings = screen._problem, screen._problem.settings
    rule = f"for {counted(settings.T - 1, 'step')}, each of which trips every overloaded branch"
    if settings.trips == "relay":
        rule = (
            f"for {(settings.T - 1) * settings.step_seconds:,g} s under relays, which trip after "
            f"{settings.relay_heat:g} limit-seconds of overload"
        )
    rule = "on DC flows " * problem.is_ac + rule
    margin = "leave no margin for noise"
    if not settings.deterministic:
        margin = f"leave a margin for noise of {problem.sample.noise.high:.1%}"
    return (
        f"Cascades run {rule}, with no noise and no final shedding. Plans act at once, and "
        f"{margin}: {phrases.plan_rules(problem)}."
    )


def _funnel(screen: ScreenData) -> list[Sequence[str]]:
    funnel, screened = screen.funnel, counted(screen.funnel.outages, "outage")
    if not funnel.overloading:
        lines: list[Sequence[str]] = [(Strong(f"Of {screened}, none overloads a branch."),)]
    else:
        counts = (
            f"Of {screened}, {funnel.overloading:,} overload a branch and {funnel.cascading:,} "
            "start a cascade that loses load."
        )
        how_many = f"{funnel.severe:,}" if funnel.severe else "none"
        severe = f" In {how_many} of these, it loses {SEVERE:.0%} of the demand or more."
        lines = [(Strong(counts), severe * bool(funnel.cascading))]
    alone = sum(each.alone_mw > 0 for each in screen.branches)
    if alone and screen._outages.has_every_pair:
        share = f"{alone:,} of the {len(screen._outages.singles):,} single outages"
        lines.append((f"The grid is not N-1 secure: a cascade loses load after {share}.",))
    if screen.unwatched:
        lines.append((f"Overloaded before any event, so unwatched: {listing(screen.unwatched)}.",))
    if screen.failed:
        lines.append((f"{counted(screen.failed, 'outage')} could not be solved; see below.",))
    return lines


def _worst_rows(screen: ScreenData) -> list[ScreenRow]:
    solved = islice(screen.rows, screen.funnel.failed, None)
    cascading = takewhile(lambda row: (row.cascade_mw or 0.0) > 0, solved)
    return list(islice((row for row in cascading if not row.folded_under), _OUTAGES_SHOWN))


def _worst_lines(screen: ScreenData, worst: list[ScreenRow]) -> list[Sequence[str]]:
    if not worst:
        return []
    row = worst[0]
    cascade_mw, event_mw = row.cascade_mw or 0.0, row.event_mw or 0.0
    beyond = f", beyond the {megawatts(event_mw)} of the event itself" * (event_mw > 0)
    lines: list[Sequence[str]] = [
        (
            f"The worst is the loss of {row.contingency or row.elements}: ",
            Strong(megawatts(cascade_mw)),
            f", or {percent(cascade_mw / screen._problem.grid.demand_mw)} of the demand, is lost "
            f"in {counted(row.trips or 0, 'trip')}{beyond}.",
        )
    ]
    if row.saved_mw is not None and row.plan_lost_mw is not None:
        gain = f"saves {megawatts(row.saved_mw)}" if row.saved_mw > 0 else "saves nothing"
        proof = "proved optimal" if screen.plans[0].status == "optimal" else "not proved optimal"
        loss = f": it loses {megawatts(row.plan_lost_mw)} in all, {proof}."
        is_ac = screen._problem.is_ac
        kind = "that is secure in AC" if is_ac else "without trips"
        lines.append((f"A plan {kind} ", Strong(gain), " over that DC cascade" * is_ac, loss))
    insecure = [
        (p.outage, p.security) for p in screen.plans if p.security and not p.security.secure
    ]
    if insecure:
        (outage, security), tried = insecure[0], counted(len(screen.plans), "outage")
        verdict = f"No secure AC state was found for {len(insecure):,} of the {tried} planned for."
        lines.append((Strong(verdict), f" After {outage}, at best, {security.finding}."))
    if in_ac := Counter(filter(None, (plan.checks.get("ac_status") for plan in screen.plans))):
        found = ", ".join(f"{in_ac[each]:,} {each.replace('_', ' ')}" for each in sorted(in_ac))
        lines.append((f"AC check of the plans: {found}.",))
    return lines


def _failures(screen: ScreenData) -> list[Block]:
    rows = screen.rows[: min(screen.funnel.failed, _OUTAGES_SHOWN)]
    lines = [f"{row.outage}: {row.error}" for row in rows]
    lines += [f"The plan for {plan.outage}: {plan.error}" for plan in screen.plans if plan.error]
    heading = Heading(counted(screen.failed, "failure"))
    return [heading, Bullets(lines[:_OUTAGES_SHOWN])] if lines else []


def _first_plan(screen: ScreenData) -> list[Block]:
    if not screen._plans or not (actions := screen._plans[0].get("actions")):
        return []

    def size(action: Record) -> float:
        is_level = action["action"] in LEVELS
        if action["action"] == "voltage_pu":
            return 0.0
        return abs(action["value"] - action["before_mw"]) if is_level else math.inf

    largest = sorted(actions, key=size, reverse=True)[:_ACTIONS_SHOWN]
    if not screen._problem.is_ac:  # rounded figures might not be secure
        largest = [
            each | {"value": round(each["value"], 2)} if each["action"] in LEVELS else each
            for each in largest
        ]
    part = f" These are the largest {len(largest)} of its {len(actions):,} actions:"
    return [
        Heading("The plan for the worst outage"),
        Paragraph(f"In all: {'; '.join(moves_in(actions))}.", part * (len(largest) < len(actions))),
        *action_blocks(largest, ""),
        Paragraph(
            f"plans.csv has {counted(len(screen.plans), 'plan')} in full, with every digit. For "
            "more, give outages.txt to sweep --outages."
        ),
    ]


def _search_cell(plan: SweepRow) -> str:
    if plan.security and not plan.security.secure:
        return "no secure state"
    return "not proved" * (plan.status == "stopped")


def _worst_table(screen: ScreenData, rows: list[ScreenRow]) -> list[Block]:
    plans = {plan.outage: plan for plan in screen.plans}
    planned = [plans.get(row.outage) for row in rows]
    columns = {
        "Outage": [row.contingency or row.elements for row in rows],
        "Cascade, MW": [_mw(row.cascade_mw) for row in rows],
        "Event, MW": [_mw(row.event_mw or None) for row in rows],
        "Trips": [f"{row.trips:,}" for row in rows],
        "Plan loses, MW": [_mw(row.plan_lost_mw) for row in rows],
        "Plan saves, MW": [_mw(row.saved_mw) for row in rows],
        "Search": [_search_cell(plan) if plan else "" for plan in planned],
        "AC": [
            plan.checks.get("ac_status", "").replace("_", " ") if plan else "" for plan in planned
        ],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return [
        Heading("The worst outages"),
        Table(list(columns), zip(*columns.values(), strict=True)),
        Paragraph(
            f"screen.csv has all {screen.funnel.overloading:,} outages that overload, and "
            f"outages.txt the {screen.funnel.cascading:,} that cascade."
        ),
    ]


def _folded_table(screen: ScreenData) -> list[Block]:
    if not screen.funnel.folded:
        return []
    grid, row_of = screen._problem.grid, rows_by_label(screen)
    members = [each for each in screen.branches if each.folded]
    members.sort(key=lambda each: -each.alone_mw)
    lines = (
        [grid.branch_name(row_of[each.branch]), _mw(each.alone_mw), f"{each.folded:,}"]
        for each in members[:_OUTAGES_SHOWN]
    )
    text = (
        f"{counted(screen.funnel.folded, 'cascading outage')} of several branches lose no more "
        "than one of their members alone. They are folded under that member, and left out above:"
    )
    return [
        Heading("The branches that cascade alone"),
        Paragraph(text),
        Table(["Branch", "Cascade alone, MW", "Folded under it"], lines),
    ]


def _branch_tables(screen: ScreenData) -> list[Block]:
    grid, row_of = screen._problem.grid, rows_by_label(screen)
    starting = [
        [
            grid.branch_name(row_of[each.branch]),
            f"{each.outages:,}",
            f"{each.severe:,}",
            _mw(each.total_mw),
            _mw(each.most_mw),
        ]
        for each in starting_most(screen)
    ]
    tripping = [
        [
            grid.branch_name(row_of[each.branch]),
            f"{each.first_trips:,}",
            f"{each.first_trips / screen.funnel.cascading:.1%}",
        ]
        for each in tripping_first(screen)
    ]
    folded = " A folded outage counts only for its member." * bool(screen.funnel.folded)
    blocks: list[Block] = [
        Heading("The branches that start the most loss"),
        Paragraph(f"The cascading outages that take each out, and what their trips lose.{folded}"),
        Table(["Branch", "Outages", f"Losing {SEVERE:.0%}", "Sum, MW", "Most, MW"], starting),
    ]
    return [
        *(blocks if starting else []),
        Heading("The branches that trip first most often"),
        Table(["Branch", "Cascading outages", "Share"], tripping),
    ]
