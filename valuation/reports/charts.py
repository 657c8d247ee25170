"""Charts as inline SVG."""

import io
from itertools import accumulate

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from valuation.reports.document import Chart
from valuation.reports.words import Words

NAVY, TEAL, RUST, GREY = "#1f3a5f", "#2a8c82", "#c0562f", "#8a97a8"
_COLOURS = [NAVY, RUST, TEAL, "#b8902a", "#7a5195", "#4a90c2", "#6b8e23", GREY]
_DASHES = ["-", "--", ":", "-."]  # so that lines differ in black and white, and where they coincide


def _bars(axes: Axes, chart: Chart, values: list[float], say: Words) -> None:
    bars = axes.barh(chart.labels, values, height=0.6, color=[NAVY] + [GREY] * (len(values) - 1))
    axes.bar_label(bars, [say.number(value, ",.2f") for value in values], padding=4)


def _waterfall(axes: Axes, chart: Chart, values: list[float], say: Words) -> None:
    starts = [0.0, *accumulate(values[:-2]), 0.0]
    colours = [NAVY, *(TEAL if value > 0 else RUST for value in values[1:-1]), NAVY]
    axes.barh(chart.labels, values, left=starts, height=0.66, color=colours)
    for place, (start, value) in enumerate(zip(starts, values, strict=True)):
        is_end = place in (0, len(values) - 1)
        label = say.number(value, ",.2f" if is_end else "+z,.2f")
        axes.annotate(label, (max(start, start + value), place), xytext=(4, 0), textcoords="offset points", va="center")
        if place < len(values) - 1:
            axes.plot([start + value] * 2, [place, place + 1], color=GREY, linewidth=0.6, zorder=0.9)


def _lines(axes: Axes, chart: Chart, unit: float) -> None:
    years = list(map(int, chart.labels))
    for place, (name, values) in enumerate(chart.series.items()):
        colour, dashes = _COLOURS[place % len(_COLOURS)], _DASHES[place % len(_DASHES)]
        marker = "o" if len(years) < 3 else ""
        axes.plot(years, [value / unit for value in values], label=name, color=colour, linestyle=dashes, marker=marker)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.set_xlabel(chart.axis)
    axes.set_ylim(bottom=min(0, *(value / unit for values in chart.series.values() for value in values)))
    axes.legend(frameon=False)


def svg(chart: Chart, say: Words, salt: str) -> str:
    """`salt` keeps the ids of one page's charts apart, and the same on every rerun."""
    largest = max(abs(value) for values in chart.series.values() for value in values)
    magnitude = sum(largest >= 2 * 1000.0**power for power in range(1, 5))
    unit, unit_name = (
        1000.0**magnitude,
        f"{chart.currency} {['', *say('magnitudes').split()][magnitude]}".strip(),
    )
    is_lines = chart.kind == "lines"
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": salt, "font.size": 9, "axes.edgecolor": GREY}):
        figure = Figure(figsize=(8.6, 3.1 if is_lines else 0.85 + 0.27 * len(chart.labels)), layout="constrained")
        axes = figure.subplots()
        if is_lines:
            _lines(axes, chart, unit)
        else:
            (_bars if chart.kind == "bars" else _waterfall)(
                axes, chart, [value / unit for value in chart.series[""]], say
            )
            axes.invert_yaxis()
            axes.use_sticky_edges = False
            axes.margins(x=0.1, y=0.03)
            axes.set_xlim(left=min(0, axes.dataLim.x0))
            axes.tick_params(axis="y", length=0)
        measured = axes.yaxis if is_lines else axes.xaxis
        measured.set_major_formatter(FuncFormatter(lambda value, _: say.number(round(value, 6), ",.10g")))
        measured.set_label_text(unit_name)
        measured.grid(color="#e3e7ed")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        drawing = io.StringIO()
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    text = drawing.getvalue()
    return text[text.index("<svg") :]
