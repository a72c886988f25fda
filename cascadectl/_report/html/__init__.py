"""report.html: one file that needs no other, and no network."""

from cascadectl._report.html.page import GENERATOR, html_report

__all__ = ["GENERATOR", "html_report"]
