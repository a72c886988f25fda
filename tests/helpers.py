"""Small cases for the tests, and a way to run the command line."""

import csv
import io
import json
import sys
import time
from pathlib import Path

import numpy as np
import reference
from click.testing import CliRunner

from cascadectl._cli.main import main

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "cascadectl"]


def run(*arguments, code=0):
    result = CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def run_json(*arguments):
    return json.loads(run(*arguments, "--format", "json").stdout)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def bus(number, kind=1, load=0, shunt=0, angle=0, kv=230):
    return [number, kind, load, 0, shunt, 0, 1, 1, angle, kv, 1, 1.1, 0.9]


def gen(at, output, status=1, most=500, least=0):
    return [at, output, 0, 0, 0, 1, 100, status, most, least]


def line(start, end, x=0.1, rating=100, tap=0, shift=0, status=1):
    return [start, end, 0, x, 0, rating, 0, 0, tap, shift, status]


def dcline(start, end, sent, loss=0, status=1):
    """`loss` is a share of what is sent."""
    return [start, end, status, sent, 0, 0, 0, 1, 1, 0, 99, 0, 0, 0, 0, 0, loss]


def case_text(buses, gens, lines, **more):
    text = "function mpc = made\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in {"bus": buses, "gen": gens, "branch": lines, **more}.items():
        body = "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
        text += f"mpc.{name} = [\n{body}];\n"
    return text


def write_case(folder, *tables, **more):
    path = folder / "made.m"
    path.write_text(case_text(*tables, **more))
    return path


def linked_case(folder):
    """116 MW at bus 4 get 40 from bus 3, and 76 over dcline:2, which takes in 80 at bus 2."""
    buses, gens = [bus(1, 3), bus(2), bus(3, 3), bus(4, load=116)], [gen(1, 80), gen(3, 40)]
    lines = [line(1, 2, rating=50), line(1, 2, rating=50), line(3, 4)]
    links = [dcline(1, 3, 10, status=0), dcline(2, 4, 80, 0.05)]
    return write_case(folder, buses, gens, lines, dcline=links)


# Bus 1 feeds 60 MW at bus 2 and 30 MW at bus 3 over three equal lines.
TRIANGLE = (
    [bus(1, 3), bus(2, load=60), bus(3, load=30)],
    [gen(1, 90)],
    [line(1, 2), line(1, 3), line(3, 2)],
)
TRIANGLE_FLOWS = [50, 40, 10]


def random_grid(seed, folder):
    """A damaged grid, as a file for the package and as arrays for the reference."""
    random = np.random.default_rng(seed)
    count = int(random.integers(4, 9))
    ends = [(int(random.integers(k)), k) for k in range(1, count)]
    ends += [tuple(random.choice(count, 2, replace=False)) for _ in range(random.integers(2, 6))]
    ends, size = np.array(ends), len(ends)
    demand = random.uniform(10, 100, count) * (random.random(count) < 0.8)
    supply = random.uniform(10, 100, count) * (random.random(count) < 0.4)
    demand[-1], supply[0] = demand[-1] + 20, supply[0] + 20
    supply *= demand.sum() / supply.sum()
    x = random.uniform(0.05, 0.4, size)
    x[-1] *= -0.2 if seed % 5 == 0 else 1
    degrees = random.uniform(-4, 4, size) * (random.random(size) < 0.3) * (seed % 3 == 0)
    grid = reference.Grid(
        ends, x / 100, np.radians(degrees), np.ones(size), supply, demand, np.ones(size, bool)
    )
    flow = np.abs(grid.flows())
    # Every other grid has limits in one ratio to its flows, which makes critical points tie.
    limit = np.maximum(flow * (random.uniform(1.0, 1.6, size) if seed % 2 else 1.2), 2.0)
    lost = int(np.argsort(flow)[-1 - seed % 2])
    path = write_case(
        folder,
        [bus(k + 1, 3 if k == 0 else 1, demand[k]) for k in range(count)],
        [gen(k + 1, supply[k]) for k in np.flatnonzero(supply)],
        [line(*(ends[j] + 1), x[j], limit[j], shift=degrees[j]) for j in range(size)],
    )
    grid = reference.replace(grid, limit=limit).without(np.arange(size) == lost)
    return path, {"outage": f"branch:{lost + 1}", "dispatch": "scale"}, grid, demand.sum()


def dispatchable_grid(seed, folder, has):
    """As `random_grid`, with those of "reserve", "trip_at" and "links" that `has` names."""
    _, options, plain, demand = random_grid(seed, folder)
    random, count, size = np.random.default_rng([seed, 1]), len(plain.supply), len(plain.x)
    loads = random.dirichlet(np.ones(count)) * demand
    link_count = (1 + seed % 2) * ("links" in has)
    ends = np.array([random.choice(count, 2, replace=False) for _ in range(link_count)], dtype=int)
    ends, (sent, efficiency) = ends.reshape(-1, 2), random.uniform([10, 0.8], [40, 0.9], (2, 2)).T
    sent, efficiency = sent[:link_count], efficiency[:link_count]
    supply = random.dirichlet(np.ones(count)) * (np.arange(count) % 2 == 0)
    supply *= (demand + sent @ (1 - efficiency)) / supply.sum()
    most = supply * random.uniform(1.0, 1.6, count)
    reserve = np.minimum(0.2 * most, most - supply) * ("reserve" in has)
    ones, closed = np.ones(size), np.ones(size, bool)
    wiring, links = (plain.ends, plain.x, plain.shift), (ends, efficiency, sent)
    grid = reference.Dispatchable(*wiring, ones, supply, loads, closed, ones, reserve, *links)
    flow = np.abs(grid.flows())
    limit = trip = np.maximum(flow * random.uniform(1.0, 1.6, size), 2.0)
    emergency = limit * random.uniform(0.95, 1.5, size)
    if "trip_at" in has:
        options["trip_at"], trip = ("c", emergency) if seed % 4 else ("1.25", 1.25 * limit)
    if "reserve" in has:
        options["reserve"] = 0.2
    lines = [
        line(*(plain.ends[j] + 1), 100 * plain.x[j], limit[j], shift=np.degrees(plain.shift[j]))
        for j in range(size)
    ]
    for row, rating in zip(lines, emergency, strict=True):
        row[7] = rating
    dcline = [
        [*(ends[k] + 1), 1, mw, mw * efficiency[k], 0, 0, 1, 1, 0, 99, 0, 0, 0, 0, 0, 1 - kept]
        for k, (mw, kept) in enumerate(zip(sent, efficiency, strict=True))
    ]
    path = write_case(
        folder,
        [bus(k + 1, 3 if k == 0 else 1, loads[k]) for k in range(count)],
        [gen(k + 1, supply[k], most=most[k]) for k in range(0, count, 2)],
        lines,
        **({"dcline": dcline} if dcline else {}),
    )
    lost = np.arange(size) == np.argmax(flow)
    options["outage"] = [f"branch:{np.argmax(flow) + 1}"]
    if "reserve" in has and seed % 2:
        options["outage"].append("gen:2")
        supply[2] = reserve[2] = 0.0
    return path, options, reference.replace(grid, limit=trip, final=limit).without(lost), demand


def awkward_case(folder):
    """A tie in a loop, a shifter, parallel lines, a fed spur, a dark spur with a shifter in a loop,
    a branch from a bus to itself and a second island."""
    loads = [0, 60, 30, 45, 20, 10, 15, 0, 12]
    buses = [bus(k + 1, 3 if k in (0, 7) else 1, load) for k, load in enumerate(loads)]
    lines = [line(1, 2, 0.1, 70), line(1, 2, 0.2, 40), line(2, 3, 0, 45), line(3, 4, 0.1, 40)]
    lines += [line(4, 1, 0.2, 70, shift=2), line(4, 5, 0.1, 50), line(3, 6, 0.1, 40)]
    lines += [line(6, 7, 0.1, 30, shift=1), line(6, 7, 0.1, 30), line(2, 2), line(8, 9, 0.1, 20)]
    return write_case(folder, buses, [gen(1, 130), gen(5, 50, most=90), gen(8, 12)], lines)
