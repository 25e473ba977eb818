"""Checks on arguments. Each returns the value in its normal form or raises `InputError`."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import FloatArray, IntArray
from ._errors import InputError

# The built-in types come first, as a test against an abstract class is slow.
_INTEGRAL, _REAL = (int, numbers.Integral), (float, int, numbers.Real)


def check_count(name: str, value: object, minimum: int = 1, maximum: int | None = None) -> int:
    """A whole number within the limits."""
    whole = isinstance(value, _INTEGRAL) or (isinstance(value, float) and value.is_integer())
    if whole and not isinstance(value, bool):
        count: int = int(value)  # type: ignore[call-overload]
        if count >= minimum and (maximum is None or count <= maximum):
            return count
    limits = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
    raise InputError(f"{name} is {_show(value)}; give a whole number {limits}.")


def check_number(
    name: str, value: object, minimum: float = -math.inf, maximum: float = math.inf
) -> float:
    """A finite real number within the limits, both of which are allowed."""
    if isinstance(value, _REAL) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and minimum <= number <= maximum:
            return number
    limits = []
    if minimum > -math.inf:
        limits.append(f" at least {minimum:g}")
    if maximum < math.inf:
        limits.append(f" at most {maximum:g}")
    wanted = "a finite number" + (" of" if limits else "") + " and".join(limits)
    raise InputError(f"{name} is {_show(value)}; give {wanted}.")


def check_positive(name: str, value: object, maximum: float = math.inf) -> float:
    """A finite real number above zero."""
    number = check_number(name, value, maximum=maximum)
    if number <= 0:
        raise InputError(f"{name} is {number:g}; give a number above 0.")
    return number


def check_seed(seed: object) -> int:
    """A seed, which is the 64-bit key of the fading generator."""
    return check_count("seed", seed, 0, 2**64 - 1)


def check_layout(layout: object) -> int:
    """A layout's number, which is one 32-bit word of the fading generator's counter."""
    return check_count("layout", layout, 0, 2**32 - 1)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """One of the names in `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(repr(choice) for choice in choices)
    raise InputError(f"{name} is {_show(value)}; use one of {listed}.{suggest(value, choices)}")


def suggest(value: object, choices: Collection[str]) -> str:
    """A sentence that names the nearest choice, with a leading space, or nothing."""
    near = difflib.get_close_matches(str(value).lower(), list(choices), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def real_array(name: str, value: ArrayLike, axes: tuple[str, ...]) -> FloatArray:
    """A non-empty C-ordered float64 array with the named axes. It may share `value`'s memory."""
    array = shaped_array(name, value, axes)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype} values; give real numbers.")
    if array.dtype == np.float64 and array.flags.c_contiguous and array.flags.aligned:
        return array  # type: ignore[return-value]
    return np.array(array, dtype=np.float64, order="C")


def label_array(name: str, value: ArrayLike, axes: str | tuple[str, ...], minimum: int) -> IntArray:
    """A new int64 array of labels. MATLAB's forms count: whole floats, and a row or a column."""
    axes = (axes,) if isinstance(axes, str) else axes
    if len(axes) == 1 and isinstance(value, np.ndarray) and value.ndim == 2 and 1 in value.shape:
        value = value.ravel()
    array = shaped_array(name, value, axes)
    if array.dtype.kind not in "iu" or array.dtype == np.uint64:
        floats = real_array(name, array, axes)
        fractional = ~((floats == np.floor(floats)) & (np.abs(floats) < 2**53))
        if fractional.any():
            found = name_entry(name, floats, fractional.argmax())
            raise InputError(f"{found}; labels are whole numbers.")
    labels = array.astype(np.int64, order="C")
    if labels.min() < minimum:
        asleep = ", or -1 for a sleeping AP" if minimum < 0 else ""
        raise InputError(f"{name_entry(name, labels, labels.argmin())}; give 0 or more{asleep}.")
    return labels


def name_entry(name: str, array: NDArray[Any], flat_index: np.intp) -> str:
    """Such as "labels[2, 5] is 0.5"."""
    index = np.unravel_index(flat_index, array.shape)
    value = f"{array[index]:g}" if array.dtype.kind == "f" else array[index]
    return f"{name}[{', '.join(map(str, index))}] is {value}"


def shaped_array(name: str, value: ArrayLike, axes: tuple[str, ...]) -> NDArray[np.generic]:
    """`value` as a non-empty array with one dimension for each name in `axes`."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.getmaskarray(value).any():
        raise InputError(f"{name} has masked entries; fill them with .filled(value) first.")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} is not a rectangular array; give one of shape [{', '.join(axes)}]."
        ) from error
    if array.ndim != len(axes) or array.size == 0:
        found = "is empty, with" if array.size == 0 else "has"
        raise InputError(
            f"{name} {found} shape {array.shape}; "
            f"give a non-empty array of shape [{', '.join(axes)}]."
        )
    return array


def require_finite(name: str, array: NDArray[np.generic], remedy: str = "") -> None:
    """Refuse NaN and infinities, naming the first."""
    finite = np.isfinite(array)
    if not finite.all():
        found = name_entry(name, array, finite.argmin())
        raise InputError(f"{found}; {remedy or 'give finite numbers'}.")


def _show(value: object) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."
