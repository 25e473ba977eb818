"""The methods of a sweep, by label, and the values that their own options take."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from ..._checks import suggest
from ..._errors import InputError
from ..._planning import Method, find_method
from ..._schemes.fingerprint import code_fingerprint
from ..design import Value, as_list, label_of

_IMPORT_PATH = re.compile(r"[\w./\\-]+:[\w.]+|[\w./\\-]+\.py|\w+(\.\w+)+")


class Methods:
    """`method` and `method_options`, checked."""

    def __init__(self, given: Any, method_options: object) -> None:
        self._given = (
            list(given.values()) if isinstance(given, Mapping) else as_list("method", given)
        )
        for each in self._given:
            refuse_import_path("method", each)
        named = list(method_options) if isinstance(method_options, Mapping) else []
        find = partial(find_method, options=named)
        self.by_label = (
            _labelled(given, find) if isinstance(given, Mapping) else _numbered(self._given, find)
        )
        self.options = self._checked_options(method_options)

    def code(self) -> str | None:
        """A fingerprint of the user's own methods, if there are any."""
        own = [method for method in self._given if callable(method)]
        return code_fingerprint(own) if own else None

    def own_options(self) -> list[str]:
        """The parameters of the user's functions that `method_options` can set."""
        methods = self.by_label.values()
        return list(dict.fromkeys(name for method in methods for name in method.own_options))

    def variants(self, label: str) -> Iterator[tuple[Method, dict[str, Value]]]:
        """The method with each combination of the options that it takes, and their columns."""
        method = self.by_label[label]
        names = [name for name in self.options if name in method.own_options]
        for shown in itertools.product(*(self.options[name] for name in names)):
            columns = dict(zip(names, shown, strict=True))
            values = {name: self.options[name][each] for name, each in columns.items()}
            yield method.with_options(values), columns

    def _checked_options(self, given: object) -> dict[str, dict[Value, object]]:
        """Each option's values, by what the tables show for them."""
        if not isinstance(given, Mapping | None):
            raise InputError(
                f"method_options is a {type(given).__name__}; "
                'give a dictionary, such as {"beta": [0.2, 0.5]}.'
            )
        known = self.own_options()
        options: dict[str, dict[Value, object]] = {}
        for name, values in (given or {}).items():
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


def refuse_import_path(keyword: str, value: object) -> None:
    """Text is never imported or run, so that a study file from anyone is safe to open."""
    if isinstance(value, str) and _IMPORT_PATH.fullmatch(value):
        raise InputError(
            f"{keyword} is {value!r}, which looks like code of your own, and a name or a study "
            "file runs no code; import the function in Python, and call "
            f"ccf_fast.sweep({keyword}=function)."
        )


def _labelled(given: Mapping[Any, Any], find: Callable[..., Method]) -> dict[str, Method]:
    if not given:
        raise InputError("method is an empty dictionary; give at least one method.")
    for label in given:
        if not isinstance(label, str) or not label.strip():
            raise InputError(f'method has the label {label!r}; give text, as in {{"mine": f}}.')
    return {label: find(each, label) for label, each in given.items()}


def _numbered(given: list[Any], find: Callable[..., Method]) -> dict[str, Method]:
    """Functions of one name, such as lambdas, are numbered."""
    methods: dict[str, Method] = {}
    for index, each in enumerate(given):
        if each not in given[:index]:
            method = find(each, None)
            label = _free_label(method.name, methods)
            methods[label] = find(each, label)
    return methods


def _free_label(name: str, taken: Mapping[Any, object]) -> str:
    labels = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
    return next(label for label in labels if label not in taken)
