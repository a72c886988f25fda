"""MkDocs hooks that let one set of Markdown files read well both on GitHub and as a site."""

import html
import inspect
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import cascadectl

ROOT = Path(__file__).parents[2]
# Files at the top of the repository, and their names in the site.
TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}


def on_files(files, config):
    """Add the pages that are not under docs/. Their links are then checked like all others."""
    pages = {
        name: (ROOT / source).read_text(encoding="utf-8").replace("](docs/", "](")
        for source, name in TOP_PAGES.items()
        if (ROOT / source).exists()
    }
    pages["reference/docstrings.md"] = _api_page()
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def _api_page():
    lines = ["# Functions and classes"]
    for title, belongs in ("Functions", inspect.isfunction), ("Classes", inspect.isclass):
        names = [name for name in cascadectl.__all__ if belongs(getattr(cascadectl, name))]
        lines += [f"## {title}", *(f"::: cascadectl.{name}" for name in names)]
    # The options' text is made at import, which mkdocstrings, reading only source, does not see.
    options = inspect.getdoc(cascadectl.Options).partition("Attributes:\n")[2]
    lines += ["## All options", re.sub(r"^ +(\w+):", r"- `\1`:", options, flags=re.MULTILINE)]
    return "\n\n".join(lines)


def on_page_markdown(markdown, **_):
    """Point links at the top pages' places in the site, and unwrap GitHub's `math` blocks."""
    for source, name in TOP_PAGES.items():
        markdown = markdown.replace(f"](../../{source}", f"](../{name}")
        markdown = markdown.replace(f"]({source}", f"]({name}")
    return re.sub(r"^```math\n(.*?)^```", r"$$\n\1$$", markdown, flags=re.MULTILINE | re.DOTALL)


def on_page_content(content, **_):
    """Turn formulas into MathML, which browsers show without a script or a network."""

    def mathml(match):
        tag, latex = match.groups()
        return convert(html.unescape(latex), display="block" if tag == "div" else "inline")

    formula = r'<(div|span) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>'
    return re.sub(formula, mathml, content, flags=re.DOTALL)
