"""Reading large MATPOWER files against matpowercaseframes."""

from functools import partial

from instances import MATPOWER_DATA
from matpowercaseframes import CaseFrames
from measure import in_turns, show

from cascadectl._io.formats.matpower.files import read_m

if __name__ == "__main__":
    rows = []
    for name in ("case_ACTIVSg2000", "case_ACTIVSg25k"):
        path = MATPOWER_DATA / f"{name}.m"
        ours, peer = in_turns(3, partial(read_m, path), partial(CaseFrames, str(path)))
        size = path.stat().st_size / 1e6
        rows.append([name, f"{size:.1f}", f"{ours:.2f}", f"{peer:.2f} ({peer / ours:.1f}×)"])
    show(["Case", "File, MB", "Seconds", "matpowercaseframes"], rows)
