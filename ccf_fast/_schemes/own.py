"""A user's function in the place of a built-in part, with its label, options and checks."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._stopping import check_stop
from .streams import Stream, layout_generator

_EMPTY = inspect.Parameter.empty


class Part(NamedTuple):
    """A place where a user's function can go."""

    noun: str
    """What messages call it, such as "power rule"."""
    arguments: tuple[str, ...]
    """Those that it is always given, by position."""
    stream: Stream
    """That of its `rng`."""
    supplied: tuple[str, ...]
    """The parameters that it is also given if it has them."""


@dataclass(frozen=True, repr=False)
class OwnFunction:
    """Equal if the function, the label and the options' values are. It pickles if they do."""

    function: Callable[..., Any]
    label: str
    part: Part
    defaults: Mapping[str, object] = dataclasses.field(compare=False)
    """Of each parameter after the part's arguments."""

    @classmethod
    def of(cls, given: Callable[..., Any], part: Part, label: str | None = None) -> "OwnFunction":
        """Read a function's signature, and refuse one that cannot take the part's arguments."""
        if isinstance(given, OwnFunction):
            if given.part == part:
                return given if label is None else dataclasses.replace(given, label=label)
            given = given.function
        label, blanks = label or name_of(given), [None] * len(part.arguments)
        try:
            signature = inspect.signature(given)
            taken = signature.bind_partial(*blanks).arguments
            defaults = {
                each.name: each.default
                for each in signature.parameters.values()
                if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
                and each.name not in taken
            }
            signature.bind(*blanks, **defaults)
        except TypeError as error:
            raise InputError(
                f"The {part.noun} {label} cannot be called ({error}); "
                f"give it the form f({', '.join(part.arguments)})."
            ) from error
        except ValueError:
            defaults = {}  # Some compiled functions have no signature to read.
        return cls(given, label, part, defaults)

    @property
    def supplied(self) -> tuple[str, ...]:
        """The parameters that we fill. What the user has fixed with `partial` stays fixed."""
        fixed = self.function.keywords if isinstance(self.function, functools.partial) else {}
        return tuple(n for n in self.defaults if n in self.part.supplied and n not in fixed)

    @property
    def options(self) -> tuple[str, ...]:
        """The parameters that a sweep's `method_options` can set."""
        return tuple(name for name in self.defaults if name not in self.part.supplied)

    def has_default(self, name: str) -> bool:
        return self.defaults.get(name, _EMPTY) is not _EMPTY

    def with_options(self, values: Mapping[str, object]) -> "OwnFunction":
        """The same, with those of the values that are among its `options`."""
        taken = {name: value for name, value in values.items() if name in self.options}
        if not taken:
            return self
        function = functools.partial(self.function, **taken)
        return dataclasses.replace(self, function=function, defaults={**self.defaults, **taken})

    def require_options(self) -> None:
        """Refuse a function that has a parameter without a value."""
        for name in self.options:
            if not self.has_default(name):
                raise InputError(
                    f"The {self.part.noun} {self.label} has no value for its parameter {name}; "
                    "give it a default, fix it with functools.partial, or list it in a sweep's "
                    "method_options."
                )

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def run(self, *arguments: Any, seed: int, layout: int, **available: Any) -> Any:
        """Call it with what it asks for of `available`, `seed`, `layout` and a new `rng`.

        Arrays go as copies, so that a function which changes them spoils no other point.
        """
        check_stop()
        self.require_options()
        available |= {"seed": seed, "layout": layout}
        supplied = self.supplied
        if "rng" in supplied and "rng" not in available:
            # A new one for each call, so that no result depends on the other points of a sweep.
            available["rng"] = layout_generator(seed, layout, self.part.stream)
        keywords = {name: _own_copy(available[name]) for name in supplied if name in available}
        try:
            return self.function(*map(_own_copy, arguments), **keywords)
        except Exception as error:
            error.add_note(f"This was the {self.part.noun} {self.label} on layout {layout}.")
            raise

    def refusal(self, layout: int, found: str, wanted: str) -> InputError:
        """The error for a result that cannot be used."""
        return InputError(
            f"The {self.part.noun} {self.label} returned {found} on layout {layout}; "
            f"return {wanted}."
        )

    def checked_array(
        self, result: object, layout: int, shape: tuple[int, ...], wanted: str, kinds: str = "biuf"
    ) -> NDArray[Any]:
        """A copy of the result, if it is finite numbers of these dtype kinds in this shape."""
        wanted = f"{wanted}, in the shape {shape}" if shape else wanted
        try:
            array = np.array(result)
        except (TypeError, ValueError, RuntimeError):
            array = np.array(None)
        if array.dtype.kind not in kinds:
            numeric = array.dtype.kind in "biufc"
            found = f"{array.dtype} values" if numeric else f"a {type(result).__name__}"
            raise self.refusal(layout, found, wanted)
        if array.shape != shape:
            raise self.refusal(layout, f"the shape {array.shape}", wanted)
        if not (finite := np.isfinite(array)).all():
            raise self.refusal(layout, str(array.flat[finite.argmin()]), wanted)
        return array

    def __hash__(self) -> int:
        return hash((self.label, self.part))  # A callable object need not have a hash.

    def __repr__(self) -> str:
        return self.label


def name_of(function: object) -> str:
    """What stands for a function in tables and messages."""
    if isinstance(function, OwnFunction):
        return function.label
    named = getattr(function, "func", function)  # Look through functools.partial.
    return str(getattr(function, "__name__", getattr(named, "__name__", type(named).__name__)))


def _own_copy(value: object) -> object:
    return value.copy() if isinstance(value, np.ndarray) else value
