"""How the search's time and memory grow with N, T and the number of buses."""

from instances import TO_BEAT, large_arguments
from measure import show, solve


def row(label, *arguments):
    found = solve(*arguments, "--validate", 0)
    status = "optimal" if found["status"] == "optimal" else f"bound {found['upper_bound']:.4f}"
    cost = (
        f"{found['power_flows']:,}",
        f"{found['search_seconds']:.2f}",
        f"{found['megabytes']:.0f}",
    )
    return [label, f"{found['yield']:.4f}", status, *cost]


if __name__ == "__main__":
    header = ["Yield", "Status", "Flows", "Seconds", "MB"]
    rows = [row(f"{n:,}", "case118", "--noise", "uniform", "--N", n) for n in (120, 1200, 12000)]
    show("Growth with N: case118, uniform noise", ["N", *header], rows)
    for outage, horizons in (("4-5", range(2, 11)), ("branch:31", (2, 3, 4, 5, 6, 7, 10))):
        rows = [row(steps, "case118", "--outage", outage, "--T", steps) for steps in horizons]
        show(f"Growth with T: case118, outage {outage}", ["T", *header], rows)
    rows = [row("case118", "case118", "--T", 3)]
    rows += [row(name, *large_arguments(name), "--T", 3) for name in TO_BEAT]
    show("Growth with buses: T = 3", ["Case", *header], rows)
    rows = [
        [f"{m:,}", f"{solve('case118', '--validate', m)['megabytes']:.0f}"] for m in (2000, 10**6)
    ]
    show("Memory of validation", ["Scenarios", "MB"], rows)
