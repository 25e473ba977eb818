"""A short name for a user's method, so that a checkpoint notices when it has been edited."""

import dis
import functools
import hashlib
import inspect
from collections.abc import Iterable, Iterator
from types import CodeType


def code_fingerprint(functions: Iterable[object]) -> str:
    """A digest of the functions' own code and of the numbers bound to them.

    It does not follow calls into other functions.
    """
    parts = [part for function in functions for part in _describe(function)]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _describe(function: object) -> Iterator[object]:
    bound: list[object] = []
    while isinstance(function, functools.partial):
        bound += [*function.args, *function.keywords.values()]
        function = function.func
    if not inspect.isfunction(function):
        # A bound method or a callable object, whose attributes are its settings.
        bound += getattr(getattr(function, "__self__", function), "__dict__", {}).values()
        function = getattr(function, "__func__", type(function).__call__)
    if inspect.isfunction(function):
        yield from _describe_code(function.__code__)
        bound += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        # What the function assigns to, such as a count of its calls, is no setting.
        steps = dis.get_instructions(function)
        assigned = {step.argval for step in steps if step.opname.startswith("STORE_")}
        outside = inspect.getclosurevars(function)
        named = {**outside.globals, **outside.nonlocals}
        bound += [named[name] for name in sorted(named.keys() - assigned)]
    yield from (float(v) for v in bound if isinstance(v, int | float) and not isinstance(v, bool))


def _describe_code(code: CodeType) -> Iterator[object]:
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _describe_code(constant)
        else:
            # The order of a set changes from one process to the next.
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
