"""Charts as a spreadsheet's own, drawn from rows of figures on a hidden sheet."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from valuation.messages.translator import Translator
from valuation.reports.charts import COLOURS, FALL, GREY, LETTER, NAVY, RISE, power_of
from valuation.reports.document import Chart

Rows = list[list[str | float]]
_TYPES = {
    "bars": {"type": "bar"},
    "waterfall": {"type": "bar", "subtype": "stacked"},
    "lines": {"type": "scatter", "subtype": "straight"},
    "columns": {"type": "column", "subtype": "stacked"},
}
_DASHES = ["solid", "dash", "round_dot", "dash_dot"]
_GRID = {"visible": True, "line": {"color": "#E3E7ED"}}
_FONT = {"name": "Arial", "size": 9, "bold": False}
_UNSEEN = {"fill": {"none": True}, "border": {"none": True}}
_ROOM_FOR_FIGURES = 0.14  # beside the longest bar, as a share of it


@dataclass(frozen=True)
class Waterfall:
    """Each bar's lower and upper end. The first and last are levels, and every other is a change."""

    bars: list[tuple[float, float]]
    is_cut: bool  # the levels do not reach back to 0, since the changes would then be too small to read

    @classmethod
    def of(cls, values: list[float]) -> "Waterfall":
        reached = [*accumulate(values[:-1]), values[-1]]
        low, high = min(reached), max(reached)
        spread = high - low
        is_cut = 0 < spread < max(low, -high)
        foot = 0.0 if not is_cut else low - spread / 3 if low > 0 else high + spread / 3
        starts = [foot, *reached[:-2], foot]
        return cls([(min(ends), max(ends)) for ends in zip(starts, reached, strict=True)], is_cut)

    @property
    def left(self) -> float:
        return min(low for low, _ in self.bars)

    @property
    def width(self) -> float:
        return max(high for _, high in self.bars) - self.left or 1


def _figure(value: float, is_change: bool, say: Translator) -> str:
    """With two decimals, or more where two would round it to 0."""
    decimals = max(2, -math.floor(math.log10(abs(value)))) if value else 2
    return say.number(value, f"{'+' if is_change else ''}z,.{decimals}f")


def _labels(figures: list[str], position: str) -> dict[str, Any]:
    return {"value": True, "position": position, "custom": [{"value": each, "font": _FONT} for each in figures]}


def _waterfall(values: list[float], say: Translator) -> list[tuple[list[float], dict[str, Any]]]:
    """A bar floats on an unseen one, and a third holds its figure.

    All are measured from the chart's left edge, since a spreadsheet would stack negative lengths apart from the others.
    """
    shape, levels = Waterfall.of(values), (0, len(values) - 1)
    colours = [NAVY if at in levels else RISE if value > 0 else FALL for at, value in enumerate(values)]
    labels = _labels([_figure(value, at not in levels, say) for at, value in enumerate(values)], "inside_base")
    return [
        ([low - shape.left for low, _ in shape.bars], _UNSEEN | {"gap": 25}),
        ([high - low for low, high in shape.bars], {"points": [{"fill": {"color": each}} for each in colours]}),
        ([shape.width * _ROOM_FOR_FIGURES] * len(values), _UNSEEN | {"data_labels": labels}),
    ]


def _look(chart: Chart, place: int, values: list[float], say: Translator) -> dict[str, Any]:
    colour = COLOURS[place % len(COLOURS)]
    if chart.kind == "lines":
        line = {"color": colour, "width": 1.75, "dash_type": _DASHES[place % len(_DASHES)]}
        return {"line": line, "marker": {"type": "circle" if len(values) == 1 else "none"}}
    if chart.kind == "columns":
        return {"fill": {"color": colour}, "gap": 25}
    return {
        "points": [{"fill": {"color": RISE if value > 0 else FALL}} for value in values],
        "data_labels": _labels([_figure(value, True, say) for value in values], "outside_end"),
        "gap": 45,
    }


def _set_axes(drawn: Any, chart: Chart, series: list[list[float]]) -> None:
    across = {"label_position": "low", "num_font": _FONT, "line": {"color": GREY}, "major_tick_mark": "none"}
    unmarked = {"visible": False, "major_gridlines": {"visible": False}}
    if chart.kind == "waterfall":
        shape = Waterfall.of(series[0])
        zero = {"line": {"none": True}} if shape.is_cut else {}
        drawn.set_y_axis(across | zero | {"reverse": True, "interval_unit": 1})
        span = {"min": 0, "max": shape.width * (1 + _ROOM_FOR_FIGURES)}
        drawn.set_x_axis(unmarked | span | ({} if shape.is_cut else {"crossing": -shape.left}))
    elif chart.kind == "bars":
        drawn.set_y_axis(across | {"reverse": True, "interval_unit": 1})
        low, high = min(0, *series[0]), max(0, *series[0])
        room = (high - low or 1) * _ROOM_FOR_FIGURES
        drawn.set_x_axis(unmarked | {"min": low - room, "max": high + room})
    else:
        places = list(map(float, chart.labels))
        span = {"min": places[0] // 1, "max": places[-1]} if chart.kind == "lines" and len(places) > 1 else {}
        spacing = {"interval_unit": 1 + len(places) // 20} if chart.kind == "columns" else {}
        drawn.set_x_axis(across | span | spacing | {"name": chart.axis, "name_font": _FONT, "num_format": "General"})
        measured = {"major_gridlines": _GRID, "line": {"none": True}, "num_font": _FONT}
        drawn.set_y_axis(measured | {"num_format": "General" if chart.currency else "0.0%"})


def workbook_chart(book: Any, chart: Chart, say: Translator, top: int, width: int) -> tuple[Any, Rows]:
    """The chart, and the rows that it expects on the hidden sheet from row `top`."""
    unit, is_bars, source = 1000.0 ** power_of(chart), chart.kind in ("bars", "waterfall"), say("chart_figures")
    series = [[value / unit for value in values] for values in chart.series.values()]
    if chart.kind == "waterfall":
        layers = [("", *each) for each in _waterfall(series[0], say)]
    else:
        layers = [(name, series[at], _look(chart, at, series[at], say)) for at, name in enumerate(chart.series)]
    rows: Rows = [[chart.title, *(label if is_bars else float(label) for label in chart.labels)]]
    drawn, last = book.add_chart(_TYPES[chart.kind]), len(chart.labels)
    for row, (name, values, look) in enumerate(layers, start=top + 1):
        rows.append([name or chart.title, *values])
        cells = {"categories": [source, top, 1, top, last], "values": [source, row, 1, row, last]}
        drawn.add_series({"name": [source, row, 0], **cells, **look})
    _set_axes(drawn, chart, series)
    if is_bars:  # a label that had to wrap would make a spreadsheet leave out every other one
        left = min((LETTER * max(map(len, chart.labels)) + 20) / width, 0.6)
        drawn.set_plotarea({"layout": {"x": left, "y": 0.02, "width": 0.99 - left, "height": 0.96}})
    drawn.set_title({"none": True})
    drawn.set_legend({"none": True} if len(series) == 1 else {"position": "bottom", "font": _FONT})
    drawn.set_chartarea({"border": {"none": True}})
    drawn.show_hidden_data()
    return drawn, rows
