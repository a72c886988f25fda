"""The same blocks as markdown, on a terminal and as HTML."""

from cascadectl._report.blocks import Code, Command, Paragraph, Strong, Table
from cascadectl._report.html.elements import element
from cascadectl._report.markdown import Markdown
from cascadectl._report.terminal import Terminal

NAME = "+".join(["321-325 (branch:117)"] * 5)
WIDE = Table(["Key", "a", "b"], [["k", "x" * 50, "y" * 50]])


def test_a_wide_table_goes_on_below_only_on_a_narrow_terminal():
    first, second = Terminal().block(WIDE).split("\n\n")
    assert "x" * 50 in first and "y" * 50 in second and "| k " in second
    assert Terminal(columns=120).block(WIDE) == Markdown().block(WIDE)
    assert len(Markdown().block(WIDE).splitlines()) == 3 and element(WIDE).count("<table>") == 1


def test_a_name_is_cut_only_on_a_terminal():
    table = Table(["Outage", "Yield"], [[NAME, "12.34%"]])
    assert NAME in Markdown().block(table) and NAME in element(table)
    shown = Terminal().block(table)
    assert "… | 12.34% |" in shown and max(map(len, shown.splitlines())) == 80


def test_only_marked_parts_become_markup():
    paragraph = Paragraph("**a** ", Strong("<b>"), " ", Code("c*"))
    assert Markdown().block(paragraph) == r"\*\*a\*\* **&lt;b&gt;** `c*`"
    assert element(paragraph) == "<p>**a** <strong>&lt;b&gt;</strong> <code>c*</code></p>"


def test_a_command_stays_on_one_line():
    assert Terminal().block(Command("Run", NAME)) == f"Run: `{NAME}`"
