"""Write cases/ieee118.m from the figures in MATPOWER's case118.m."""

import sys

from instances import MATPOWER_DATA

from cascadectl._io.formats.matpower.matlab.evaluator import evaluate

HEAD = """\
function mpc = ieee118
% The IEEE 118-bus test system. The figures are those of the University of Washington's Power
% Systems Test Case Archive, with the branch order, base voltages, generator limits and costs
% that MATPOWER 8.1 gives them. It has no ratings: use --headroom.
mpc.version = '2';
mpc.baseMVA = 100;
"""
COLUMNS = {
    "bus": "number type PD QD GS BS area VM VA kV zone VMAX VMIN",
    "gen": "bus PG QG QMAX QMIN VG MBASE status PMAX PMIN",
    "branch": "from to R X B RATE_A RATE_B RATE_C tap shift status ANGMIN ANGMAX",
    "gencost": "model startup shutdown terms quadratic linear constant",
}


def main():
    tables = evaluate((MATPOWER_DATA / "case118.m").read_text())[1]["mpc"]
    sys.stdout.write(HEAD)
    for name, columns in COLUMNS.items():
        print(f"\n% {columns}\nmpc.{name} = [")
        for row in tables[name][:, : len(columns.split())].tolist():
            print("  " + " ".join(repr(value).removesuffix(".0") for value in row) + ";")
        print("];")


if __name__ == "__main__":
    main()
