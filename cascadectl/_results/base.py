"""What every result offers in a notebook."""

from dataclasses import fields
from typing import Any, ClassVar, Self

from cascadectl._errors import InputError
from cascadectl._report.document import Report
from cascadectl._report.output import document

_NOTEBOOK_LINES = 300


class Result:
    _brief: ClassVar[tuple[str, ...]] = ()  # the attributes that repr shows; a table, by its length
    _stored: Report | None = None  # of a result that `load` read
    _written: Report | None = None  # of one that wrote its own folder

    @classmethod
    def _of(cls, data: Any) -> Self:
        return cls(**{each.name: getattr(data, each.name) for each in fields(data)})

    def _keeping(self, report: Report) -> Self:
        object.__setattr__(self, "_written", report)
        return self

    def __getstate__(self) -> dict[str, Any]:
        """A copy builds its own report."""
        return {name: value for name, value in vars(self).items() if name != "_written"}

    def frames(self) -> dict[str, Any]:
        """The tables as pandas frames, by the names of their CSV files.

        Returns:
            A `pandas.DataFrame` for each table, under a key such as `"schedule"`.
        """
        import pandas as pd

        sheets = report_of(self).sheets
        return {s.name: pd.DataFrame(list(s.rows), columns=s.header) for s in sheets}

    def figures(self) -> dict[str, Any]:
        """The plots as matplotlib figures, by the names of their files.

        Returns:
            A `matplotlib.figure.Figure` for each plot, under a key such as `"map"`. Those of a
                loaded result show the saved picture.
        """
        from cascadectl._report.plots import figure_of

        return {each.name: figure_of(each) for each in report_of(self).pictures()}

    def _repr_markdown_(self) -> str:
        lines = report_of(self).render("markdown").splitlines()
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


def report_of(result: Result) -> Report:
    if not isinstance(result, Result):
        raise InputError(f"Give a result of cascadectl, not {type(result)}.")
    if not (result._stored or result._written or getattr(result, "_problem", None)):
        raise InputError("A changed copy of a loaded result has no report. Load the folder again.")
    return result._stored or result._written or document(result)
