"""A chart onto matplotlib's axes."""

import io
import math
import textwrap
import warnings
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ticks
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pensionsim.base.wording import printable
from pensionsim.report.cells import decimals_for, figure
from pensionsim.report.charts.marks import (
    GREY,
    Axis,
    Bars,
    Chart,
    Heat,
    Level,
    Line,
    Points,
    ShadedRange,
    Values,
)
from pensionsim.results.record import Unit

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_HATCHES = ("", "////", "....")
_INK, _RULE = "#39434e", "#e3e7eb"
# Grey in the middle, since a white cell is an empty one.
_SIGNED = LinearSegmentedColormap.from_list("signed", ["#a3210f", "#d2d2d2", "#08519c"])
_WIDTH = 5.0  # inches: narrow enough for the words to stay legible on a phone
_FONT = 9.5
_LEGEND_WIDTH = 54  # characters
_LEGEND_ROW = 15  # points
_WHISKERS = 12  # the most along a line
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "pensionsim"}


def size(chart: Chart) -> tuple[float, float]:
    """Give the inches that a chart needs, without a title."""
    height = 3.2
    for mark in chart.marks:
        if isinstance(mark, Bars) and not mark.upright:
            lines = max(_category(name).count("\n") + 1 for name in mark.categories)
            each = max(0.2 * len(mark.series), 0.15 * lines, 0.26) + 0.1
            height = max(1.0 + each * len(mark.categories), 2.2)
    return _WIDTH, height + _legend_shape(_labels(chart))[0] * _LEGEND_ROW / 72


def as_svg(chart: Chart) -> str:
    """Draw a chart without its title, to the same text whatever the caller's own style."""
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw the text
        sheet = Figure(figsize=size(chart), layout="constrained")
        draw(chart, sheet.add_subplot(), titled=False)
        text = io.StringIO()
        sheet.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


def draw(chart: Chart, ax: Axes, *, titled: bool = True) -> None:
    """Draw a chart's marks, axes, legend and title."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#9aa3ad")
    ax.tick_params(labelsize=_FONT - 0.5, color="#9aa3ad", labelcolor=_INK)
    ax.set_axisbelow(True)
    ax.grid(color=_RULE, linewidth=0.7)
    for ticks, axis in ((ax.xaxis, chart.x), (ax.yaxis, chart.y)):
        _label_axis(ticks, axis, chart.currency)
    for mark in chart.marks:
        match mark:
            case Line():
                _line(ax, mark)
            case ShadedRange():
                _band(ax, mark)
            case Points():
                _points(ax, mark, chart.x.unit)
            case Level():
                _level(ax, mark)
            case Bars():
                _bars(ax, mark, chart.x.unit)
            case Heat():
                _heat(ax, mark, chart.currency)
    if chart.y.from_zero and ax.dataLim.ymin >= 0:
        ax.set_ylim(0, 1.05 * ax.dataLim.ymax or 1)
    if chart.y.reaches:
        ax.set_ylim(top=1.05 * max(ax.dataLim.ymax, chart.y.reaches))
    rows, columns = _legend_shape(_labels(chart))
    if rows:
        ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1.01),
            ncols=columns,
            frameon=False,
            fontsize=_FONT - 0.5,
            borderaxespad=0,
            borderpad=0.1,
            columnspacing=1.2,
            handlelength=1.8,
            handletextpad=0.5,
        )
    if titled:
        words = _literal(textwrap.fill(chart.title, 46))
        ax.set_title(words, fontsize=_FONT + 1, fontweight="bold", pad=8 + rows * _LEGEND_ROW)


def _literal(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics, or as one to leave out of a legend."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _name(text: str) -> str:
    return _literal(printable(text, 46))


def _category(name: str) -> str:
    """Wrap the name of a bar, whose parts each start a line."""
    return _literal("\n".join(textwrap.fill(printable(part, 48), 26) for part in name.split("\n")))


def _colour(place: int) -> str:
    return _INK if place == GREY else _COLOURS[place % len(_COLOURS)]


def _labels(chart: Chart) -> list[str]:
    labels = []
    for mark in chart.marks:
        if isinstance(mark, Bars):
            labels += [name for name, each in mark.series if each.exist]
        elif isinstance(mark, Level):
            labels += [mark.label] if (mark.x, mark.y) != (None, None) else []
        elif not isinstance(mark, Heat) and mark.y.exist:
            labels.append(mark.label)
    return [_name(label) for label in labels if label]


def _legend_shape(labels: list[str]) -> tuple[int, int]:
    """Give the rows and the columns of the flattest legend that fits."""
    for columns in range(len(labels), 0, -1):
        parts = np.array_split([len(label) + 6 for label in labels], columns)
        if columns == 1 or sum(part.max() for part in parts) <= _LEGEND_WIDTH:
            return math.ceil(len(labels) / columns), columns
    return 0, 0


def _label_axis(ticks: Ticks, axis: Axis, currency: str | None) -> None:
    words = printable(axis.label, 76)
    if axis.unit == "money":
        words += f" ({printable(currency or 'currency units')})"
    if len(words) > 40 and ticks.axis_name == "y":  # type: ignore[attr-defined]
        words = words.replace(" (", "\n(") if " (" in words else textwrap.fill(words, 38)
    ticks.set_label_text(_literal(words), fontsize=_FONT, color=_INK)
    is_whole = axis.unit in ("count", "years")
    ticks.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=is_whole))
    ticks.set_major_formatter(FuncFormatter(lambda value, _: _tick(value, axis.unit, ticks)))


def _tick(value: float, unit: Unit | None, ticks: Ticks) -> str:
    if unit == "rate":
        return f"{round(100 * value, 9):z,.7g}%"
    largest = max(abs(end) for end in ticks.get_view_interval())
    for start, scale, letter in ((2e9, 1e9, "bn"), (1e6, 1e6, "m"), (2e4, 1e3, "k")):
        if largest >= start and value:
            return f"{value / scale:,.7g}{letter}"
    return f"{round(value, 12):z,.7g}"


def _whiskers(each: Values) -> Any:
    return 2 * each.error if each.show_error else None


def _line(ax: Axes, line: Line) -> None:
    if not line.y.exist:
        return
    x, y, colour = line.x.value, line.y.value, _colour(line.colour)
    dashes = _DASHES[(line.dashes + max(line.colour, 0) // len(_COLOURS)) % len(_DASHES)]
    exists = np.pad(np.isfinite(x + y), 1)
    alone = exists[1:-1] & ~exists[:-2] & ~exists[2:]  # no line would show these
    ax.plot(x, y, color=colour, linestyle=dashes, linewidth=1.8, label=_name(line.label))
    if alone.any():
        ax.plot(x[alone], y[alone], "o", color=colour, markersize=4)
    if line.x.show_error or line.y.show_error:
        ax.errorbar(
            *(x, y, _whiskers(line.y), _whiskers(line.x)),
            fmt="none",
            ecolor=colour,
            elinewidth=0.8,
            capsize=2,
            errorevery=math.ceil(len(x) / (_WHISKERS + 1)),
        )


def _band(ax: Axes, band: ShadedRange) -> None:
    if band.y.exist:
        ax.fill_between(
            *(band.x.value, band.low.value, band.y.value),
            color=_colour(band.colour),
            alpha=0.16,
            linewidth=0,
            label=_name(band.label),
        )


def _points(ax: Axes, points: Points, unit: Unit | None) -> None:
    if not points.y.exist:
        return
    x, y, colour = points.x.value, points.y.value, _colour(points.colour)
    face = "white" if points.is_hollow else colour
    ax.plot(x, y, "o", color=colour, markerfacecolor=face, zorder=4, label=_name(points.label))
    if points.x.show_error or points.y.show_error:
        errors = _whiskers(points.y), _whiskers(points.x)
        ax.errorbar(x, y, *errors, fmt="none", ecolor=colour, elinewidth=0.9, capsize=2)
    for place, at in enumerate(zip(x, y, strict=True) if points.is_read_off else ()):
        ax.annotate(
            figure(at[0], unit) if unit else f"{at[0]:,.{6 if abs(at[0]) >= 1000 else 3}g}",
            at,
            xytext=(-5, -5) if place % 2 else (5, 5),  # so that neighbours do not collide
            ha="right" if place % 2 else "left",
            va="top" if place % 2 else "baseline",
            textcoords="offset points",
            fontsize=_FONT - 0.5,
            color=_INK,
        )


def _level(ax: Axes, level: Level) -> None:
    style: dict[str, Any] = {"color": _INK, "linewidth": 1, "label": _name(level.label)}
    if level.x is not None:
        ax.axvline(level.x, linestyle=":", **style)
    if level.y is not None:
        ax.axhline(level.y, linestyle=":", **style)


def _bars(ax: Axes, bars: Bars, unit: Unit | None) -> None:
    series = [(place, *each) for place, each in enumerate(bars.series) if each[1].exist]
    places, thickness = np.arange(len(bars.categories)), 0.8 / len(series)
    numbers = np.concatenate([each.value for *_, each in series])
    decimals = decimals_for(numbers[np.isfinite(numbers)].tolist(), unit)
    for slot, (place, name, each) in enumerate(series):
        drawn = (ax.bar if bars.upright else ax.barh)(
            *(places - 0.4 + thickness * (slot + 0.5), np.nan_to_num(each.value), thickness),
            color=_colour(place),
            edgecolor="white",
            linewidth=0.5 if len(places) < 30 else 0,
            hatch=_HATCHES[place // len(_COLOURS) % len(_HATCHES)],
            label=_name(name),
            error_kw={"ecolor": _INK, "elinewidth": 0.9, "capsize": 2},
            **{"yerr" if bars.upright else "xerr": _whiskers(each)},
        )
        if not bars.upright:
            words = [figure(v, unit, decimals) if np.isfinite(v) else "" for v in each.value]
            ax.bar_label(drawn, words, padding=3, fontsize=_FONT - 1, color=_INK)
    if bars.upright:
        _name_ticks(ax.xaxis, bars.categories)
        ax.xaxis.grid(False)
        return
    ax.set_yticks(places, [_category(name) for name in bars.categories])
    ax.set_ylim(len(places) - 0.45, -0.55)
    ax.yaxis.grid(False)
    ax.margins(x=0.25)


def _name_ticks(ticks: Ticks, names: Any) -> None:
    """Name categories, or every few of them if they would run together."""
    names = [printable(name, 14) for name in names]
    longest = max(map(len, names)) + 0.5
    is_across = ticks.axis_name == "x"  # type: ignore[attr-defined]
    step = math.ceil(len(names) * longest / 56 if is_across else len(names) / 14)
    ticks.set_ticks(range(0, len(names), step), [_literal(name) for name in names[::step]])
    ticks.set_tick_params(labelsize=_FONT - 1.5)


def _heat(ax: Axes, heat: Heat, currency: str | None) -> None:
    cells = heat.cells.to_numpy(dtype=float)
    mesh = ax.pcolormesh(
        *(np.arange(count + 1) - 0.5 for count in reversed(cells.shape)),
        np.ma.masked_invalid(cells),
        cmap=_SIGNED if heat.is_signed else "cividis",
        norm=CenteredNorm() if heat.is_signed else None,
        edgecolors="white",
        linewidth=0.5,
    )
    ax.grid(False)
    _name_ticks(ax.xaxis, heat.cells.columns)
    _name_ticks(ax.yaxis, heat.cells.index)
    scale = ax.figure.colorbar(mesh, ax=ax, pad=0.02).ax
    scale.tick_params(labelsize=_FONT - 1, labelcolor=_INK)
    _label_axis(scale.yaxis, heat.scale, currency)
