"""The report of `cases`."""

from pathlib import Path

from cascadectl._io import report_files
from cascadectl._io.named_cases import LIBRARIES, bundled, pandapower_names
from cascadectl._report.blocks import (
    Block,
    Code,
    Heading,
    Paragraph,
    Table,
)
from cascadectl._report.document import Document, sheet_of
from cascadectl._version import SCHEMA, __version__


def cases_document() -> Document:
    ours = [
        {
            "name": name,
            "kind": "study" if path.suffix == ".toml" else "case",
            "about": _about(path),
        }
        for name, path in sorted(bundled().items())
    ]
    names = pandapower_names()
    theirs = [{"name": f"pandapower:{name}", "kind": "pandapower", "about": ""} for name in names]
    blocks: list[Block] = [
        Heading("Cases", 1),
        Table(["Name", "Kind", "About"], [list(each.values()) for each in ours], 3),
        Heading("From pandapower"),
        Paragraph(
            "Write ", Code("pandapower:NAME"), ", or the name alone where none of ours has it."
        ),
        Paragraph(", ".join(names)),
    ]
    for library in LIBRARIES:
        names, kind = list(library.cases()), library.prefix.rstrip(":")
        theirs += [{"name": library.prefix + name, "kind": kind, "about": ""} for name in names]
        usage = Paragraph(
            "Write ",
            Code(f"{library.prefix}NAME"),
            ", or the name alone where no case above has it.",
        )
        blocks.append(Heading(f"From {library.title}"))
        blocks += [usage, Paragraph(", ".join(names))] if names else [Paragraph(library.remedy)]
    data = {"schema": SCHEMA, "version": __version__, "command": "cases", "cases": ours + theirs}
    sheets = [sheet_of(report_files.CASES, ours + theirs)]
    return Document(data, sheets, lambda: blocks)


def _about(path: Path) -> str:
    """Each bundled file opens with a sentence about itself; in PSS/E's it is the title line."""
    lines = path.read_text(encoding="utf-8").splitlines()
    comments = (line[2:] for line in lines if line.startswith(("# ", "% ")))
    return (lines[1] if path.suffix == ".raw" else next(comments)).partition(". ")[0].rstrip(".")
