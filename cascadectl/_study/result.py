"""What every result offers in a notebook. The reports are loaded only when one is asked for."""

from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from cascadectl._report.document import Report

_NOTEBOOK_LINES = 300


class Result:
    _brief: ClassVar[tuple[str, ...]] = ()  # the attributes that repr shows; a table, by its length
    _stored: "Report | None" = None  # of a result that `load` read

    def frames(self) -> dict[str, Any]:
        """The tables as pandas frames, by the names of their CSV files."""
        import pandas as pd

        sheets = self._document().sheets
        return {s.name: pd.DataFrame(list(s.rows), columns=s.header) for s in sheets}

    def figures(self) -> dict[str, Any]:
        """The plots as matplotlib figures, by the names of their files."""
        from cascadectl._report.plots import figure_of

        return {each.name: figure_of(each) for each in self._document().pictures()}

    def _document(self) -> "Report":
        from cascadectl._report.output import document

        return document(self)

    def _repr_markdown_(self) -> str:
        lines = self._document().render("markdown").splitlines()
        rest = ["", "… `frames()` and `cascadectl.render` give the rest."]
        return "\n".join(lines[:_NOTEBOOK_LINES] + rest * (len(lines) > _NOTEBOOK_LINES))

    def __repr__(self) -> str:
        def shown(value: Any) -> str:
            if isinstance(value, float):
                return f"{value:.6g}"
            is_table = hasattr(value, "__len__") and not isinstance(value, str)
            return f"<{len(value):,}>" if is_table else repr(value)

        values = ((name, getattr(self, name)) for name in self._brief)
        parts = (f"{name}={shown(value)}" for name, value in values if value is not None)
        return f"{type(self).__name__}({', '.join(parts)})"
