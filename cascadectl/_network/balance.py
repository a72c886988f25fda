"""Balancing each island before the event."""

from dataclasses import replace

import numpy as np

from cascadectl._arrays import Bools, Floats, Ints, ratio
from cascadectl._errors import InputError, counted, listing
from cascadectl._network.case import LARGEST, Case
from cascadectl._network.dispatch import Dispatch
from cascadectl._network.links import is_fed, settled
from cascadectl._network.network import Network

# Losses, which the DC model leaves out, explain a mismatch of a few percent and no more.
_ABSURD_MISMATCH = 0.1
_ROUNDING_MW = 1e-9
_PAST_LIMIT_MW = 1e-6
# What PSS/E and others write as PMIN where none is known.
_NO_MINIMUM_MW = -9999.0


def given_dispatch(case: Case, notes: list[str]) -> Dispatch:
    """The file's own, except that no DC link delivers more than it takes in."""
    given = Dispatch.of(case, case.generators.output_mw)
    power, (start, end) = given.loads.power_mw.copy(), given.loads.link_ends.T
    taken, delivered = power[start].clip(0.0), -power[end]
    notes += [
        f"{case.links.labels[row]} would deliver {delivered[row]:,.6g} MW for the "
        f"{taken[row]:,.6g} MW that it takes in; it delivers only that much."
        for row in np.flatnonzero(delivered > taken + _ROUNDING_MW)
    ]
    power[start], power[end] = taken, -np.minimum(delivered, taken)
    return replace(given, loads=replace(given.loads, power_mw=power))


def scale_dispatch(case: Case, network: Network, given: Dispatch, notes: list[str]) -> Dispatch:
    """Scale all supply in each island to its demand. DC links keep their power if they can."""
    island = network.islands(network.in_service)
    running = island[given.generator_bus[given.output_mw > 0]]
    generating = np.isin(np.arange(island.max() + 1), running)
    given = _without_unfed(case, island, generating, given, "no supply to scale", notes)
    given = _balanced_by_links(case, island, generating, given, notes)
    supply = np.bincount(island, given.supply())
    given = _links_settled(case, island, given, supply > 0, np.zeros(len(supply)), notes)
    factor = ratio(_needed(island, given).clip(0.0), supply)
    return given.scaled(factor[island], np.ones(len(island)))


def slack_dispatch(
    case: Case, network: Network, given: Dispatch, may_scale: bool, notes: list[str]
) -> tuple[Dispatch, bool]:
    """Let the reference buses take the mismatch, as MATPOWER's DC power flow does.

    With `may_scale`, an island in which that would turn a plant into a load has its supply scaled
    instead. The second result says whether any has.
    """
    island = network.islands(network.in_service)
    references = _references(case, island, notes)
    given, has_plant = balanced_without_plants(case, island, given, notes)
    takers = _slack_machines(case, references)
    home = given.generator_bus[takers]
    if may_scale:  # scaling cannot help where imports alone exceed what an island can use
        room = (given.output_mw.clip(None, 0.0) - _least_output(case))[takers].clip(0.0)
        is_free = np.bincount(island, has_plant) > 0
        room = np.bincount(island[home], room, len(is_free))
        given = _evened(island, is_free, _links_settled(case, island, given, is_free, room, notes))
    taken = _mismatches(case, network, island, given, references, has_plant, notes)
    output = given.output_mw.copy()
    output[takers] += np.bincount(references, taken, len(island))[home] / np.bincount(home)[home]
    balanced = replace(given, output_mw=output)

    least = np.full(len(output), -np.inf)
    least[takers] = _least_output(case)[takers]
    drawing = np.flatnonzero(output < least - _PAST_LIMIT_MW)
    is_scaled = np.isin(island, island[given.generator_bus[drawing]]) & may_scale
    if is_scaled.any():
        balanced, cut = _scaled_down(island, is_scaled, given, balanced, least)
        _note_scaling(case, drawing, output, cut, notes)
    elif len(drawing):
        notes.append(
            f"Dispatch slack drives {_outputs(case, drawing, output)}. What a plant draws counts "
            "as demand and can be shed, though no such load exists. --dispatch auto scales the "
            "supply down instead."
        )
    takers = takers[~is_scaled[home]]
    _note_mismatch(case, given, takers, (output - given.output_mw)[takers], notes)
    _note_past_maximum(case, takers, output, notes)
    return balanced, bool(is_scaled.any())


def _least_output(case: Case) -> Floats:
    """Zero for a plant, and PMIN for what the file shows to draw: a pump, or an outer grid."""
    output, least = case.generators.output_mw, case.generators.min_mw
    may_draw = (output < 0) | ((output == 0) & (least > _NO_MINIMUM_MW))
    return np.where(may_draw, np.minimum(least, 0.0), 0.0)


def _scaled_down(
    island: Ints, is_scaled: Bools, given: Dispatch, balanced: Dispatch, least_mw: Floats
) -> tuple[Dispatch, float]:
    """`balanced` with the chosen buses' supply scaled to demand, and the largest share cut."""
    bus = given.generator_bus
    # Of several references, one can draw though the island is short. The others then keep what
    # they took on, since the file's outputs may all be zero.
    needed = _needed(island, given)
    has_surplus = ((np.bincount(island, given.supply()) >= needed) & (needed >= 0))[island]
    output = np.where((is_scaled & has_surplus)[bus], given.output_mw, balanced.output_mw)
    start = replace(given, output_mw=np.where(is_scaled[bus], np.fmax(output, least_mw), output))
    supply, demand = np.bincount(island, start.supply()), _needed(island, start).clip(0.0)
    factor = np.where(is_scaled, ratio(demand, supply)[island], 1.0)
    return start.scaled(factor, np.ones(len(island))), 1.0 - float(factor.min())


def _mismatches(
    case: Case,
    network: Network,
    island: Ints,
    given: Dispatch,
    references: Ints,
    has_plant: Bools,
    notes: list[str],
) -> Floats:
    """The MW that each reference bus must add."""
    injection = given.generation() - given.load_mw
    sharing = np.bincount(island[references], minlength=len(island))[island[references]] > 1
    if not sharing.any():
        return -np.bincount(island, injection)[island[references]]
    notes.append(
        "An island has several reference buses; they share its mismatch by holding the "
        "voltage angles the case gives them."
    )
    closed = network.in_service & has_plant[network.from_bus]
    held = np.concatenate([references, np.flatnonzero(~has_plant)])
    angles = np.zeros(len(held))
    angles[np.flatnonzero(sharing)] = _held_angles(case, references[sharing])
    flow = network.flows(closed, injection, (held, angles))
    taken: Floats = network.incidence(closed) @ flow[closed] - injection
    return taken[references]


def balanced_without_plants(
    case: Case, island: Ints, given: Dispatch, notes: list[str]
) -> tuple[Dispatch, Bools]:
    """Balance the islands that no generator can, and say which buses lie in the others."""
    has_plant = np.isin(np.arange(island.max() + 1), island[_plant_buses(case)])
    given = _without_unfed(case, island, has_plant, given, "no generator in service", notes)
    given = _balanced_by_links(case, island, has_plant, given, notes)
    supply, demand = np.bincount(island, given.fed()), np.bincount(island, given.drawn())
    served = np.minimum(supply, demand)
    uneven = ~has_plant & (np.abs(supply - demand) > _ROUNDING_MW) & (served > 0)
    if uneven.any():
        first = np.unique(island, return_index=True)[1][uneven]
        notes.append(
            f"The island of bus {listing([case.buses.labels[bus] for bus in first])} has only "
            f"fixed injections, {supply[uneven].sum():,.6g} MW for {demand[uneven].sum():,.6g} MW "
            "of demand; the larger is scaled down to the smaller before the event."
        )
    given = _links_settled(case, island, given, has_plant, np.where(has_plant, np.inf, 0.0), notes)
    return _evened(island, has_plant, given), has_plant[island]


def _evened(island: Ints, has_plant: Bools, given: Dispatch) -> Dispatch:
    """In each island with no plant, the larger of supply and demand is scaled down."""
    supply, demand = np.bincount(island, given.supply()), np.bincount(island, given.demand())
    imported = demand - _needed(island, given)
    served = np.minimum(supply + imported, demand).clip(0.0)
    shares = ratio((served - imported).clip(0.0), supply), ratio(served, demand)
    return given.scaled(*(np.where(has_plant, 1.0, share)[island] for share in shares))


def _needed(island: Ints, given: Dispatch) -> Floats:
    """By island: the supply that meets its demand and exports, less its imports."""
    needed: Floats = np.bincount(island, given.drawn() - (given.fed() - given.supply()))
    return needed


def _links_settled(
    case: Case, island: Ints, given: Dispatch, is_free: Bools, room: Floats, notes: list[str]
) -> Dispatch:
    """Turn down the DC links that their islands cannot feed, or cannot use.

    By island: `is_free` if its supply can be set to anything, and the `room` it has to draw more.
    """
    links, before = given.links()
    supply, demand = np.bincount(island, given.supply()), np.bincount(island, given.demand())
    demand = demand + np.minimum(room, before.sum())
    most = np.where(is_free, demand + 2 * before.sum(), supply)
    after, _ = settled(links, before, island, most, demand, supply * ~is_free)
    if changes := _link_changes(case, before, after):
        notes.append(
            f"The islands at the ends of a DC link cannot balance at its given power: {changes}."
        )
    return given.with_links(after)


def _link_changes(case: Case, before: Floats, after: Floats) -> str:
    changes = [
        f"{case.links.labels[row]} takes in {after[row]:,.6g} MW, not {before[row]:,.6g}"
        for row in np.flatnonzero(np.abs(after - before) > _PAST_LIMIT_MW)
    ]
    return listing(changes, 3) if changes else ""


def _plant_buses(case: Case) -> Ints:
    """Where a generator can take a mismatch. A load does so only if the file says it does."""
    generators = case.generators
    able = ~generators.is_load | case.buses.is_reference[generators.bus]
    return generators.bus[generators.in_service & able]


def _without_unfed(
    case: Case, island: Ints, generating: Bools, given: Dispatch, cause: str, notes: list[str]
) -> Dispatch:
    """Switch off the islands that no power reaches, and the DC links that start or end there."""
    loads, fed = given.loads, generating.copy()
    fed[island[loads.bus[(loads.power_mw < 0) & ~loads.is_linked]]] = True
    links, link_mw = given.links()
    fed = is_fed(island[links.sender], island[links.receiver], link_mw * links.efficiency, fed)
    _note_unfed(case, given, ~fed[island], cause, notes)
    is_dead = ~fed[island[links.sender]] | ~fed[island[links.receiver]]
    if len(rows := np.flatnonzero(is_dead & (link_mw > 0))):
        names = listing([case.links.labels[row] for row in rows])
        notes.append(f"The DC link {names} carries nothing: one of its ends has no supply.")
    kept = fed[island].astype(float)
    return given.with_links(link_mw * ~is_dead).scaled(kept, kept)


def _balanced_by_links(
    case: Case, island: Ints, has_plant: Bools, given: Dispatch, notes: list[str]
) -> Dispatch:
    """A DC link that feeds an island with no generator is its slack, and its sender follows."""
    links, before = given.links()
    sender, receiver = island[links.sender], island[links.receiver]
    # Outwards from the islands with supply, so that no ring of links is its own slack.
    tiers: list[Ints] = []
    for sources in (has_plant, np.bincount(island, given.supply()) > 0):
        reached = sources | has_plant
        for rows in tiers:
            reached[receiver[rows]] = True
        works = before * links.efficiency > 0
        while len(rows := np.flatnonzero(works & reached[sender] & ~reached[receiver])):
            rows = rows[np.argsort(~case.buses.is_reference[links.receiver[rows]], kind="stable")]
            tiers.append(rows[np.unique(receiver[rows], return_index=True)[1]])
            reached[receiver[rows]] = True
    after = before.copy()
    for rows in reversed(tiers):
        now = given.with_links(after)
        short = np.bincount(island, now.drawn() - now.fed())[receiver[rows]]
        after[rows] = (after[rows] + short / links.efficiency[rows]).clip(0.0)
    if changes := _link_changes(case, before, after):
        notes.append(f"A DC link takes the mismatch of an island with no generator: {changes}.")
    return given.with_links(after)


def _slack_machines(case: Case, references: Ints) -> Ints:
    generators = case.generators
    present = generators.in_service & np.isin(generators.bus, references)
    named = present & (False if generators.is_slack is None else generators.is_slack)
    rows = np.flatnonzero(present & ~np.isin(generators.bus, generators.bus[named]))
    rows = rows[np.argsort(generators.is_load[rows], kind="stable")]
    first = rows[np.unique(generators.bus[rows], return_index=True)[1]]
    return np.sort(np.r_[np.flatnonzero(named), first])


def _held_angles(case: Case, references: Ints) -> Floats:
    degrees = case.buses.angle_deg[references]
    if (faulty := ~(np.abs(degrees) <= LARGEST)).any():
        names = listing([case.buses.labels[bus] for bus in references[faulty]])
        raise InputError(
            f"{case.source}: reference bus {names} shares its island with another, so it must "
            "hold its voltage angle, which is not a usable number."
        )
    return np.radians(degrees)


def _references(case: Case, island: Ints, notes: list[str]) -> Ints:
    """The reference buses with a live generator, and a stand-in for each island without."""
    buses = case.buses
    generating = np.zeros(len(island), dtype=bool)
    generating[_plant_buses(case)] = True
    references = np.flatnonzero(buses.is_reference & generating)
    idle = np.flatnonzero(buses.is_reference & ~generating & np.isin(island, island[generating]))
    if len(idle):
        names = listing([buses.labels[bus] for bus in idle])
        notes.append(f"Reference bus {names} has no generator in service and takes no mismatch.")
    spare = np.flatnonzero(generating & ~np.isin(island, island[references]))
    spare = spare[np.argsort(~buses.holds_voltage[spare], kind="stable")]
    stand_ins = spare[np.unique(island[spare], return_index=True)[1]]
    if len(stand_ins):
        notes.append(
            f"{counted(len(stand_ins), 'island')} without a working reference bus: the mismatch "
            f"goes to the first generator bus, {listing([buses.labels[b] for b in stand_ins])}."
        )
    return np.concatenate([references, stand_ins])


def _note_unfed(case: Case, given: Dispatch, unfed: Bools, cause: str, notes: list[str]) -> None:
    demand = given.demand()
    dark = np.flatnonzero(unfed & (demand > 0))
    if len(dark):
        notes.append(
            f"{demand[dark].sum():,.6g} MW at bus {listing([case.buses.labels[b] for b in dark])} "
            f"lies in islands with {cause}; it is left out of the demand before the event."
        )


def _note_mismatch(
    case: Case, given: Dispatch, takers: Ints, taken: Floats, notes: list[str]
) -> None:
    generators = case.generators
    total = float(given.demand().sum())
    after = given.output_mw[takers] + taken
    # A feeder's source is often written as 0 MW and meant to carry everything.
    open_ended = (given.output_mw[takers] == 0) & (taken > 0) & (after <= generators.max_mw[takers])
    absurd = (np.abs(taken) > _ABSURD_MISMATCH * total + _ROUNDING_MW) & ~open_ended
    if absurd.any():
        moved = float(np.abs(taken[absurd]).sum())
        names = listing([case.buses.labels[bus] for bus in generators.bus[takers[absurd]]])
        share = f"{moved / total:.0%} of demand" if total else "with no demand"
        notes.append(
            f"Reference bus {names} takes a mismatch of {moved:,.1f} MW, {share}, "
            "so the case's generation is probably not a dispatch. "
            "Use --dispatch opf or --dispatch scale."
        )


def _note_scaling(case: Case, drawing: Ints, output: Floats, cut: float, notes: list[str]) -> None:
    islands = "its island" if len(drawing) == 1 else "their islands"
    text = (
        f"Taking the mismatch would drive {_outputs(case, drawing, output)}, a load that does not "
        f"exist. All supply in {islands} is scaled down to the demand instead, by "
        f"{'up to ' * (len(drawing) > 1)}{100 * cut:.3g}%. --dispatch slack keeps MATPOWER's flows."
    )
    if cut > _ABSURD_MISMATCH:
        text += " The case's generation is probably not a dispatch; --dispatch opf finds one."
    notes.append(text)


def _note_past_maximum(case: Case, takers: Ints, output: Floats, notes: list[str]) -> None:
    most = case.generators.max_mw
    is_unstated = (most == 0) & (case.generators.output_mw > 0)
    over = takers[((output > most + _PAST_LIMIT_MW) & ~is_unstated)[takers]]
    if len(over):
        maxima = listing([f"{most[row]:,.6g} MW" for row in over], 3)
        notes.append(
            f"Taking the mismatch drives {_outputs(case, over, output)}, past its PMAX of "
            f"{maxima}. --dispatch opf keeps generators within their limits."
        )


def _outputs(case: Case, rows: Ints, output: Floats) -> str:
    """'gen:12 at bus 13 to -54.2 MW'."""
    generators, buses = case.generators, case.buses.labels
    each = [
        f"{generators.labels[row]} at bus {buses[generators.bus[row]]} to {output[row]:,.6g} MW"
        for row in rows
    ]
    return listing(each, 3)
