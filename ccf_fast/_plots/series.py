"""The curves on one pair of axes: no two have the same look or the same label."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal
from weakref import WeakKeyDictionary

from .._checks import suggest
from .._errors import InputError
from .style import COLOURS, LINE_STYLES, MARKERS

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

Style = dict[str, Any]
Wish = str | Mapping[str, Any] | None
Wishes = Mapping[str, Wish] | Sequence[Wish] | None


@dataclass
class Series:
    """One curve. `facts` has a text for all that could set it apart, and its label shows `shown`.

    Curves of one `family` share a hue. A "level" has no markers, and "points" have no line.
    `wish` is the user's own style, and `style` what `choose_styles` makes of everything.
    """

    facts: dict[str, str]
    shown: set[str]
    family: object = None
    form: Literal["curve", "level", "points"] = "curve"
    suffix: str = ""
    wish: Style = field(default_factory=dict)
    style: Style = field(default_factory=dict)

    @property
    def label(self) -> str:
        return ", ".join(text for name, text in self.facts.items() if text and name in self.shown)


# So that a later call on the same axes knows what is there.
_DRAWN: "WeakKeyDictionary[Artist, Series]" = WeakKeyDictionary()


def drawn_series(axes: "Axes") -> "dict[Line2D, Series]":
    return {line: _DRAWN[line] for line in axes.lines if line in _DRAWN}


def grant_wishes(series: Sequence[Series], wishes: Wishes) -> None:
    """Check the user's `curves`, and give each curve its own."""
    labels = [each.label for each in series]
    found = f"the curves are {', '.join(map(repr, labels))}"
    if isinstance(wishes, Mapping):
        for key in wishes:
            if key not in labels:
                near = suggest(str(key), labels)
                raise InputError(f"curves names {key!r}, and {found}; use those, or a list.{near}")
        wishes = [wishes.get(label) for label in labels]
    elif wishes is None:
        return
    elif not isinstance(wishes, list | tuple) or len(wishes) != len(series):
        raise InputError(f"curves is {wishes!r}, and {found}; give a list with an entry for each.")
    for each, wish in zip(series, wishes, strict=True):
        each.wish = _check_wish(wish)


def choose_styles(axes: "Axes", series: Sequence[Series]) -> None:
    """Set each `style`, going on from what is drawn, so that several studies can share the axes."""
    before = drawn_series(axes)
    start = len({*before, *axes.get_legend_handles_labels()[0]})
    families = list(dict.fromkeys(each.family for each in series))
    by_family = 1 < len(families) < len(series)
    first_hue = len({str(line.get_color()) for line in axes.lines} & set(COLOURS))
    taken = [_look(each.style) for each in before.values()]
    # The user's choices stand, so ours must keep clear of them.
    for index in sorted(
        range(len(series)), key=lambda index: series[index].wish.keys() <= {"label"}
    ):
        each, hue = series[index], start + index
        dashes = hue % len(LINE_STYLES)
        if by_family:
            hue = first_hue + families.index(each.family)
            dashes = sum(other.family == each.family for other in series[:index])
        for turn in itertools.count():
            style = {
                "color": COLOURS[hue % len(COLOURS)],
                "marker": "none" if each.form == "level" else _marker(start + index, turn),
                "linestyle": "none" if each.form == "points" else _dashes(dashes + turn),
            } | each.wish
            if _look(style) not in taken or turn > len(taken):
                break
        taken.append(_look(style))
        each.style = style


def name_lines(axes: "Axes", lines: "Sequence[Line2D]", series: Sequence[Series]) -> None:
    """Label new lines. If earlier ones make labels ambiguous, those gain what differs."""
    shared = bool(drawn_series(axes))
    for line, each in zip(lines, series, strict=True):
        _DRAWN[line] = each
    everyone = drawn_series(axes)
    for line, each in everyone.items():
        if "label" in each.style and line.get_label() != each.style["label"]:
            each.wish["label"] = line.get_label()  # The user has set it since.
    ours = [each for each in everyone.values() if "label" not in each.wish]
    labels = [each.label for each in ours]
    if shared and (not all(labels) or len(set(labels)) < len(labels)):
        names = {name for each in everyone.values() for name in each.facts}
        differing = {n for n in names if len({x.facts.get(n) for x in everyone.values()}) > 1}
        for each in ours:
            each.shown = each.shown | differing
    counts: Counter[str] = Counter()
    for line, each in everyone.items():
        label = (each.label or ("curve" if len(everyone) > 1 else "")) + each.suffix
        counts[label] += 1
        numbered = f"{label} ({counts[label]})" if counts[label] > 1 else label
        each.style["label"] = each.wish.get("label", numbered)
        line.set_label(each.style["label"])


def _check_wish(wish: object) -> Style:
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    if wish is None or isinstance(wish, str):
        return {} if wish is None else {"label": wish}
    try:
        style: Style = normalize_kwargs(dict(wish), Line2D)  # type: ignore[call-overload]
        Line2D([], []).set(**style)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"curves holds {wish!r} ({error}); give a label, or a dictionary of the keywords of "
            "Matplotlib's plot, such as label, color, linestyle and marker."
        ) from error
    return style


def _look(style: Style) -> tuple[object, ...]:
    from matplotlib.colors import to_rgba

    return to_rgba(style["color"]), str(style["marker"]), str(style["linestyle"])


def _marker(index: int, turn: int) -> object:
    """Past the plain markers come stars with ever more points."""
    return MARKERS[(index + turn) % len(MARKERS)] if turn < len(MARKERS) else (turn - 2, 1, 0)


def _dashes(index: int) -> object:
    """Past the plain styles comes a dash with ever more dots."""
    return (
        LINE_STYLES[index] if index < len(LINE_STYLES) else (0, (5, 1.3, *(1, 1.3) * (index - 2)))
    )
