"""The paper's command, once compiled and on its first run. The peer is importing its libraries."""

import sys
import tempfile

from measure import CASCADECTL, run, show

COMMAND = [*CASCADECTL, "solve", "case118", "--T", 5, "--N", 120]
IMPORTS = [sys.executable, "-c", "import numpy, scipy.sparse, numba"]
ROUNDS = 3

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        first = run(*COMMAND, NUMBA_CACHE_DIR=cache)
        pairs = [(run(*COMMAND, NUMBA_CACHE_DIR=cache), run(*IMPORTS)) for _ in range(ROUNDS)]
    later, peer = (sorted(runs)[ROUNDS // 2] for runs in zip(*pairs, strict=True))
    runs = {
        "The first run, which compiles": first,
        "Each later run": later,
        "Importing numpy, SciPy and numba": peer,
    }
    rows = [
        [name, f"{done.seconds:.1f}", f"{done.seconds / peer.seconds:.1f}", f"{done.megabytes:.0f}"]
        for name, done in runs.items()
    ]
    show(["Run", "Seconds", "Times the imports", "MB"], rows)
