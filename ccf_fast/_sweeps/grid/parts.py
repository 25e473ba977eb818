"""The parts of a sweep that may be a user's functions: their labels, and their options' values."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..._checks import suggest
from ..._errors import InputError
from ..._planning import Method, find_method
from ..._planning.methods.own import OwnMethod
from ..._schemes.fingerprint import code_fingerprint
from ..._schemes.own import OwnFunction
from ..design import OWN_CODE, Value, as_list, label_of
from .parameters import PARAMETERS

KEYWORDS = ("method", *(name for name, row in PARAMETERS.items() if row.own))

_IMPORT_PATH = re.compile(r"[\w./\\-]+:[\w.]+|[\w./\\-]+\.py|\w+(\.\w+)+")


class Choice(NamedTuple):
    """Values of some parameters, and the columns that stand for them where the two differ."""

    values: dict[str, Any]
    columns: dict[str, Value]


class Parts:
    """The values of `KEYWORDS`, checked, also those that a given link or system holds.

    Attributes:
        behind: For each keyword, the name or the function that stands behind each label.
        options: Each option's values, by what the tables show for them.
    """

    def __init__(self, given: Mapping[str, Any], method_options: object) -> None:
        if not isinstance(method_options, Mapping | None):
            raise InputError(
                f"method_options is a {type(method_options).__name__}; "
                'give a dictionary, such as {"beta": [0.2, 0.5]}.'
            )
        self._option_names = list(method_options or ())
        self.behind: dict[str, dict[str, Any]] = {keyword: {} for keyword in KEYWORDS}
        self._wrapped: dict[tuple[str, str], Any] = {}
        self._labels = {keyword: self._listed(keyword, given.get(keyword)) for keyword in KEYWORDS}
        for holder in (
            *as_list("link", given.get("link")),
            *as_list("system", given.get("system")),
        ):
            for keyword in KEYWORDS:
                if isinstance(own := getattr(holder, keyword, None), OwnFunction):
                    self._label(keyword, own)
        self.options = self._checked_options(method_options or {})

    def choices(self, keyword: str) -> list[Choice]:
        """One for each value that was listed, and each combination of its options."""
        labels = self._labels[keyword]
        return [choice for label in labels for choice in self._variants(keyword, label)]

    def held(self, keyword: str, value: object) -> list[Choice]:
        """The same for the field of a given link or system."""
        if not isinstance(value, OwnFunction):
            return [Choice({}, {})]
        return list(self._variants(keyword, self._label(keyword, value)))

    def meanings(self) -> dict[str, dict[str, str]]:
        """By keyword and in words, what stands behind each label that is not its own name."""
        found: dict[str, dict[str, str]] = {}
        for (keyword, label), part in self._wrapped.items():
            own, given = _own_function(part), self.behind[keyword][label]
            if own is not None or given != label:
                # `code` tells one function from another.
                words = repr(label_of(given)) if own is None else f"{OWN_CODE} {own.part.noun}"
                found.setdefault(keyword, {})[label] = words
        return found

    def own_functions(self) -> list[OwnFunction]:
        """Those of the user, in any part."""
        found = (_own_function(each) for each in self._wrapped.values())
        return [own for own in found if own is not None]

    def code(self) -> str | None:
        """A fingerprint of the user's functions, if there are any."""
        own = [each.function for each in self.own_functions()]
        return code_fingerprint(own) if own else None

    def own_options(self) -> list[str]:
        """The parameters of the user's functions that `method_options` can set."""
        return list(dict.fromkeys(n for each in self._wrapped.values() for n in _options_of(each)))

    def _listed(self, keyword: str, given: Any) -> list[str | None]:
        """The labels of a keyword's values. None is a value that was left out."""
        if not isinstance(given, Mapping):
            values = as_list(keyword, given)
            return list(dict.fromkeys(self._label(keyword, each) for each in values))
        if not given:
            raise InputError(f"{keyword} is an empty dictionary; give at least one {keyword}.")
        for label, value in given.items():
            if not isinstance(label, str) or not label.strip():
                raise InputError(
                    f'{keyword} has the label {label!r}; give text, as in {{"mine": f}}.'
                )
            self._add(keyword, label, value)
        return list(given)

    def _label(self, keyword: str, value: Any) -> str | None:
        """Functions of one name, such as lambdas, are numbered."""
        if value is None and keyword != "method":
            return None
        behind = self.behind[keyword]
        label = next((label for label, each in behind.items() if each == value), None)
        if label is None:
            label = _free_label(str(label_of(self._wrap(keyword, value, None))), behind)
            self._add(keyword, label, value)
        return label

    def _add(self, keyword: str, label: str, value: Any) -> None:
        self._wrapped[keyword, label] = self._wrap(keyword, value, label)
        self.behind[keyword][label] = value

    def _wrap(self, keyword: str, value: Any, label: str | None) -> Any:
        refuse_import_path(keyword, value)
        wrap = PARAMETERS[keyword].own
        if wrap is None:
            method = find_method(value, label, self._option_names)
            return method if label else method.name
        return wrap(value, label) if callable(value) else value

    def _variants(self, keyword: str, label: str | None) -> Iterator[Choice]:
        if label is None:
            yield Choice({keyword: None}, {})
            return
        part = self._wrapped[keyword, label]
        names = [name for name in self.options if name in _options_of(part)]
        for shown in itertools.product(*(self.options[name] for name in names)):
            columns = dict(zip(names, shown, strict=True))
            values = {name: self.options[name][each] for name, each in columns.items()}
            bound = part.with_options(values) if values else part
            if isinstance(bound, OwnFunction):
                bound.require_options()
            yield Choice({keyword: bound}, {**columns, keyword: label})

    def _checked_options(self, given: Mapping[Any, Any]) -> dict[str, dict[Value, object]]:
        known = self.own_options()
        options: dict[str, dict[Value, object]] = {}
        for name, values in given.items():
            if name not in known:
                raise InputError(
                    f"No method takes the option {name!r}; method_options sets the parameters of "
                    f"your own functions ({', '.join(known) or 'here none'}), and "
                    f"the others, such as ratio, are keywords of sweep.{suggest(name, known)}"
                )
            shown = options[name] = {}
            for value in as_list(name, values, flat=False):
                label = label_of(value)
                if label in shown and not isinstance(value, Value) and shown[label] is not value:
                    label = _free_label(str(label), shown)
                shown.setdefault(label, value)
        return options


def combined(lists: Iterable[list[Choice]]) -> list[Choice]:
    """The product. An option that several functions share has one value in each combination."""
    found = []
    for chosen in itertools.product(*lists):
        columns = {name: value for each in chosen for name, value in each.columns.items()}
        if all(each.columns.items() <= columns.items() for each in chosen):
            values = {name: value for each in chosen for name, value in each.values.items()}
            found.append(Choice(values, columns))
    return found


def refuse_import_path(keyword: str, value: object) -> None:
    """Text is never imported or run, so that a study file from anyone is safe to open."""
    if isinstance(value, str) and _IMPORT_PATH.fullmatch(value):
        raise InputError(
            f"{keyword} is {value!r}, which looks like code of your own, and a name or a study "
            "file runs no code; import the function in Python, and call "
            f"ccf_fast.sweep({keyword}=function)."
        )


def _own_function(part: object) -> OwnFunction | None:
    if isinstance(part, Method) and isinstance(part.run, OwnMethod):
        return part.run.own
    return part if isinstance(part, OwnFunction) else None


def _options_of(part: object) -> tuple[str, ...]:
    if isinstance(part, Method):
        return part.own_options
    return part.options if isinstance(part, OwnFunction) else ()


def _free_label(name: str, taken: Mapping[Any, object]) -> str:
    labels = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
    return next(label for label in labels if label not in taken)
