"""The report of `cases`."""

from cascadectl._io.sources import bundled, pandapower_names
from cascadectl._report.document import Document, markdown_table, paragraph, sheet_of
from cascadectl._version import SCHEMA, __version__


def render(format: str) -> str:
    ours = [
        {
            "name": name,
            "kind": "study" if path.suffix == ".toml" else "case",
            # Each bundled file opens with a sentence about itself.
            "about": next(
                line[2:].partition(". ")[0].rstrip(".")
                for line in path.read_text(encoding="utf-8").splitlines()
                if line.startswith(("# ", "% "))
            ),
        }
        for name, path in sorted(bundled().items())
    ]
    names = pandapower_names()
    theirs = [{"name": f"pandapower:{name}", "kind": "pandapower", "about": ""} for name in names]
    blocks = [
        "# Cases",
        markdown_table(["Name", "Kind", "About"], [list(each.values()) for each in ours], 3),
        "## From pandapower",
        "Write `pandapower:NAME`, or the name alone where none of ours has it.",
        paragraph(", ".join(names)),
    ]
    data = {"schema": SCHEMA, "version": __version__, "command": "cases", "cases": ours + theirs}
    sheets = {"cases": sheet_of(ours + theirs, "name kind about")}
    return Document(blocks, sheets, data, ()).render(format)
