"""Figures and names as plain text. Each layout escapes it in its own way."""

from collections.abc import Sequence
from decimal import Decimal


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else " " for each in text)


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:.2%}"


def megawatts(power: float) -> str:
    """In about three digits, or all of its whole ones."""
    if power >= 99.95 or power < 5e-4:
        return f"{power:,.0f} MW"
    return f"{power:.1f} MW" if power >= 0.1 else f"{power:.1g} MW"


def exact(factor: float) -> str:
    return f"{Decimal(repr(float(factor))).normalize():f}"


def bus_ranges(labels: Sequence[str], most: int = 12) -> str:
    """'1 to 4, 7' for buses 1, 2, 3, 4 and 7."""
    runs: list[list[str]] = []
    for label in labels:
        last = runs[-1][-1] if runs else ""
        if label.isdecimal() and last.isdecimal() and int(label) == int(last) + 1:
            runs[-1].append(label)
        else:
            runs.append([label])
    parts = [", ".join(run) if len(run) < 3 else f"{run[0]} to {run[-1]}" for run in runs]
    if len(parts) > most:
        return f"{', '.join(parts[:most])}, … ({len(labels):,} buses)"
    return ", ".join(parts)


def named_buses(labels: Sequence[str]) -> str:
    return ("Bus " if len(labels) == 1 else "Buses ") + bus_ranges(labels)
