"""The pictures. Import this module only to draw: matplotlib is slow to load."""

import io
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.ticker import MaxNLocator

from cascadectl._arrays import Floats
from cascadectl._report.blocks import (
    Picture,
)
from cascadectl._report.phrases import policy_name
from cascadectl._study.curve import CurveData
from cascadectl._study.solve import SolutionData

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DPI = 130
_STYLES = ("-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)), (0, (8, 3)))


def new_axes(height: float = 4.0, **labels: str) -> Any:
    axes = Figure((7.2, height), layout="constrained").subplots()
    axes.set(**labels)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    return axes


def titled(name: str, caption: str, axes: Any) -> Picture:
    axes.set_title(caption, loc="left", fontsize=11)
    axes.figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return picture_of(name, caption, axes.figure)


def picture_of(name: str, caption: str, figure: Figure) -> Picture:
    return Picture(name, caption, _png(figure), figure)


def figure_of(picture: Picture) -> Any:
    figure = picture.figure
    if figure is None:
        image = imread(io.BytesIO(picture.png))
        figure = Figure((image.shape[1] / _DPI, image.shape[0] / _DPI))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.imshow(image)
        axes.set_axis_off()
    figure._repr_png_ = partial(_png, figure)  # or Jupyter shows it only once pyplot is imported
    return figure


def _png(figure: Figure) -> bytes:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI, metadata={"Software": "cascadectl"})
    return png.getvalue()


def curve(result: CurveData) -> Picture:
    axes = new_axes(xlabel=f"λ at step {result.step}", ylabel="Best mean yield, %")
    factors = np.array([point.factor for point in result.points])
    yields, bounds = (
        100 * np.array([(point.yield_, point.upper_bound) for point in result.points]).T
    )
    stopped = np.array([point.status == "stopped" for point in result.points])
    axes.plot(factors, yields, color=COLOURS[0], linewidth=1.2)
    axes.plot(factors[~stopped], yields[~stopped], ".", color=COLOURS[0], ms=4, label="Exact")
    if stopped.any():
        ranges = factors[stopped], yields[stopped], bounds[stopped]
        axes.vlines(*ranges, color="0.7", linewidth=1, label="Not proved: up to its bound")
    best = result.optimum
    label = f"Best: {best.yield_:.2%} near λ = {best.factor:.3f}"
    axes.plot(best.factor, 100 * best.yield_, "*", color=COLOURS[1], ms=14, label=label)
    axes.set(xlim=(0, 1.02), ylim=(0, 102))
    return titled("curve", f"Yield against λ at step {result.step}, later steps optimal", axes)


def distribution(solution: SolutionData) -> Picture:
    axes = new_axes(xlabel="Yield, %", ylabel="Scenarios at or below that yield, %")
    shares = np.linspace(0, 1, 1001)
    drawn = [p for p in solution.comparison if p.validation or not solution.validation]
    for policy, colour, style in zip(drawn, COLOURS, _STYLES, strict=False):
        yields = np.r_[0, np.quantile(policy._yields, shares, method="inverted_cdf"), 1]
        label = policy_name(solution._problem, policy.name)
        look = {"color": colour, "linestyle": style, "label": label}
        axes.step(100 * yields, 100 * np.r_[0, shares, 1], where="post", **look)
    count = len(drawn[0]._yields)
    sample = f"{count:,} fresh scenarios" if solution.validation else f"the sample of {count:,}"
    return titled("distribution", f"Yields under each policy, over {sample}", axes)


def served(shares: Mapping[str, Floats], demand_mw: float) -> Picture:
    """Each series runs from just after the outage to termination."""
    axes = new_axes(xlabel="Step (0 is the outage, the last is termination)", ylabel="Served, MW")
    for (name, share), colour, style in zip(shares.items(), COLOURS, _STYLES, strict=False):
        axes.plot(demand_mw * share, color=colour, linestyle=style, marker="o", ms=4, label=name)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(0, 1.04 * demand_mw)
    return titled("served", "Load served after each step" + ", mean" * (len(shares) > 1), axes)
