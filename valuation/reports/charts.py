"""Charts as inline SVG for the page, whose page.css has their fonts."""

import math
from collections.abc import Callable, Iterator, Sequence
from html import escape
from itertools import accumulate

from valuation.messages.translator import Translator
from valuation.reports.document import Chart

NAVY, TEAL, RUST, GREY = "#1f3a5f", "#2a8c82", "#c0562f", "#8a97a8"
RISE, FALL = "#4a7fb5", "#aab4c0"  # neither is good or bad news, and they differ in black and white
COLOURS = [NAVY, RUST, "#d9b04c", TEAL, "#7a5195", "#4a90c2", "#6b8e23", GREY]
_DASHES = ["none", "8 4", "2 3", "9 3 2 3"]  # so that lines differ in black and white, and where they coincide
WIDTH, BAR_ROW, PLOT_HEIGHT = 860, 21, 140
LETTER = 6.8  # about the width of one letter, in pixels
Scale = Callable[[float], float]


def _scale(low: float, high: float, start: float, end: float) -> Scale:
    return lambda value: start + (value - low) / ((high - low) or 1) * (end - start)


def _ticks(low: float, high: float, most: int, least_step: float = 0) -> list[float]:
    """Round numbers that span the range."""
    rough = max((high - low or 1) / most, least_step)
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(each * decade for each in (1, 2, 5, 10) if each * decade >= rough)
    return [count * step for count in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, style: str) -> str:
    return f'<path class="{style}" d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"/>'


def _box(x1: float, y1: float, x2: float, y2: float, colour: str) -> str:
    place = f'x="{min(x1, x2):.1f}" y="{min(y1, y2):.1f}" width="{abs(x2 - x1):.1f}" height="{abs(y2 - y1):.1f}"'
    return f'<rect {place} fill="{colour}"/>'


def _bars(chart: Chart, show: Callable[[float, bool], str]) -> Iterator[str]:
    """A waterfall's first and last bars are levels. Every other bar is a change."""
    values, is_waterfall = chart.series[""], chart.kind == "waterfall"
    starts = [0.0, *accumulate(values[:-2]), 0.0] if is_waterfall else [0.0] * len(values)
    ends = [start + value for start, value in zip(starts, values, strict=True)]
    labels = [label if len(label) <= 48 else label[:47] + "\u2026" for label in chart.labels]
    left = 12 + LETTER * max(map(len, labels))
    x = _scale(min(0, *ends), max(0, *ends), left, WIDTH - 90)
    for place, (label, value, start, end) in enumerate(zip(labels, values, starts, ends, strict=True)):
        y, is_level = (place + 0.5) * BAR_ROW, is_waterfall and place in (0, len(values) - 1)
        yield _text(0, y, label)
        if is_waterfall and place < len(values) - 1:
            yield _line(x(end), y, x(end), y + BAR_ROW, "axis")
        yield _box(x(start), y - 8, x(end), y + 8, NAVY if is_level else RISE if value > 0 else FALL)
        yield _text(max(x(start), x(end)) + 6, y, show(value, not is_level))
    yield _line(x(0), 0, x(0), len(values) * BAR_ROW, "axis")


def _stacks(series: Sequence[list[float]]) -> Iterator[tuple[int, int, float, float]]:
    """Each piece's column and series, and where it starts and ends. Negative pieces hang below the axis."""
    for column, values in enumerate(zip(*series, strict=True)):
        reached = {True: 0.0, False: 0.0}
        for place, value in enumerate(values):
            yield column, place, reached[value > 0], reached[value > 0] + value
            reached[value > 0] += value


def _legend(chart: Chart, top: float) -> Iterator[str]:
    for place, name in enumerate(chart.series):
        x, y, colour = 60 + place % 4 * 200, top + place // 4 * 18, COLOURS[place % len(COLOURS)]
        is_line = chart.kind == "lines"
        yield _curve([(x, y), (x + 22, y)], place) if is_line else _box(x + 10, y - 6, x + 22, y + 6, colour)
        yield _text(x + 27, y, name)


def _curve(points: list[tuple[float, float]], place: int) -> str:
    colour, dashes = COLOURS[place % len(COLOURS)], _DASHES[place % len(_DASHES)]
    if len(points) == 1:
        return f'<circle cx="{points[0][0]:.1f}" cy="{points[0][1]:.1f}" r="3" fill="{colour}"/>'
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"/>'


def _plot(chart: Chart, show: Callable[[float], str]) -> Iterator[str]:
    places, series = list(map(float, chart.labels)), list(chart.series.values())
    pieces = list(_stacks(series)) if chart.kind == "columns" else []
    reach = [piece[3] for piece in pieces] or [value for values in series for value in values]
    levels = _ticks(min(0, *reach), max(0, *reach), 6)
    first, last = (places[0] - 0.6, places[-1] + 0.6) if pieces else (places[0], places[-1])
    x, y = _scale(first, last, 60, WIDTH - 16), _scale(levels[0], levels[-1], PLOT_HEIGHT, 8)
    for level in levels:
        yield _line(60, y(level), WIDTH - 16, y(level), "grid" if level else "axis")
        yield _text(54, y(level), show(level), "end")
    for tick in _ticks(first, last, 12, least_step=1):
        if first <= tick <= last:
            yield _text(x(tick), PLOT_HEIGHT + 12, f"{tick:.0f}", "middle")
    yield _text(WIDTH / 2 + 22, PLOT_HEIGHT + 29, chart.axis, "middle")
    for column, place, start, end in pieces:
        yield _box(x(places[column] - 0.4), y(start), x(places[column] + 0.4), y(end), COLOURS[place])
    for place, values in enumerate([] if pieces else series):
        yield _curve([(x(at), y(value)) for at, value in zip(places, values, strict=True)], place)
    yield from _legend(chart, PLOT_HEIGHT + 48)


def power_of(chart: Chart) -> int:
    """The power of 1,000 in which its amounts read best."""
    largest = max(abs(value) for values in chart.series.values() for value in values)
    if chart.kind == "waterfall":  # its steps matter more than its ends
        largest = max([largest / 100, *map(abs, chart.series[""][1:-1])])
    return sum(largest >= 2 * 1000.0**power for power in range(1, 5))


def caption(chart: Chart, say: Translator) -> str:
    return f"{chart.title} ({say.unit(chart.currency, power_of(chart))})" if chart.currency else chart.title


def svg(chart: Chart, say: Translator) -> str:
    unit = 1000.0 ** power_of(chart)

    def amount(value: float, signed: bool) -> str:
        """With two decimals, or more where two would round it to 0."""
        if not value:
            return "0"
        decimals = max(2, -math.floor(math.log10(abs(value) / unit)))
        return say.number(value / unit, f"{'+' if signed else ''},.{decimals}f")

    def level(value: float) -> str:
        return say.number(round(value / unit, 6), "z,.10g") if chart.currency else say.rate(value)

    if chart.kind in ("bars", "waterfall"):
        height, shapes = len(chart.labels) * BAR_ROW, _bars(chart, amount)
    else:
        height, shapes = PLOT_HEIGHT + 40 + 18 * math.ceil(len(chart.series) / 4), _plot(chart, level)
    return f'<svg viewBox="0 0 {WIDTH} {height}">{"".join(shapes)}</svg>'
