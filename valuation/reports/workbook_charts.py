"""Charts that a spreadsheet draws itself, from figures on a hidden sheet."""

from typing import Any

from valuation.reports.charts import COLOURS, GREY, RUST, TEAL, power_of
from valuation.reports.document import Chart

_TYPES = {
    "bars": {"type": "bar"},
    "lines": {"type": "scatter", "subtype": "straight"},
    "columns": {"type": "column", "subtype": "stacked"},
}
_DASHES = ["solid", "dash", "round_dot", "dash_dot"]
_GRID = {"visible": True, "line": {"color": "#E3E7ED"}}
_FONT = {"name": "Arial", "size": 9, "bold": False}


def changes_only(chart: Chart) -> Chart:
    """Not every spreadsheet can draw a waterfall, so its steps are drawn as bars from 0."""
    if chart.kind != "waterfall":
        return chart
    return Chart("bars", chart.title, chart.currency, chart.labels[1:-1], {"": chart.series[""][1:-1]})


def _look(chart: Chart, place: int, values: list[float]) -> dict[str, Any]:
    colour = COLOURS[place % len(COLOURS)]
    if chart.kind == "lines":
        marker = {"type": "circle" if len(values) == 1 else "none"}
        return {"line": {"color": colour, "width": 1.75, "dash_type": _DASHES[place % len(_DASHES)]}, "marker": marker}
    if chart.kind == "columns":
        return {"fill": {"color": colour}, "gap": 25}
    signed = "[>=0.005]+#,##0.00;[<=-0.005]-#,##0.00;0.0000"
    return {
        "points": [{"fill": {"color": TEAL if value > 0 else RUST}} for value in values],
        "data_labels": {"value": True, "position": "outside_end", "num_format": signed, "font": _FONT},
        "gap": 45,
    }


def draw(book: Any, chart: Chart, source: str, top: int) -> tuple[Any, list[list[str | float]]]:
    """The chart, and the rows that it expects on the sheet `source` from row `top`."""
    unit, is_bars = 1000.0 ** power_of(chart), chart.kind == "bars"
    labels: list[str | float] = [label if is_bars else float(label) for label in chart.labels]
    rows: list[list[str | float]] = [[chart.title, *labels]]
    drawn = book.add_chart(_TYPES[chart.kind])
    for place, (name, values) in enumerate(chart.series.items()):
        row = top + len(rows)
        rows.append([name or chart.title, *(value / unit for value in values)])
        cells = {"categories": [source, top, 1, top, len(labels)], "values": [source, row, 1, row, len(labels)]}
        drawn.add_series({"name": [source, row, 0], **cells, **_look(chart, place, values)})
    across = {"label_position": "low", "num_font": _FONT, "line": {"color": GREY}, "major_tick_mark": "none"}
    measured = {"major_gridlines": _GRID, "line": {"none": True}, "num_font": _FONT}
    if is_bars:
        drawn.set_y_axis(across | {"reverse": True})
        drawn.set_x_axis({"visible": False, "major_gridlines": {"visible": False}})
    else:
        span = {"min": float(labels[0]) // 1, "max": labels[-1]} if chart.kind == "lines" and len(labels) > 1 else {}
        spacing = {"interval_unit": 1 + len(labels) // 20} if chart.kind == "columns" else {}
        drawn.set_x_axis(across | span | spacing | {"name": chart.axis, "name_font": _FONT, "num_format": "General"})
        drawn.set_y_axis(measured | {"num_format": "General" if chart.currency else "0.0%"})
    drawn.set_title({"none": True})
    drawn.set_legend({"none": True} if is_bars else {"position": "bottom", "font": _FONT})
    drawn.set_chartarea({"border": {"none": True}})
    drawn.show_hidden_data()
    return drawn, rows
