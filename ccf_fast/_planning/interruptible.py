"""Letting Ctrl-C through while a search waits for one long call of compiled code."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

from .._stopping import check_stop

# With fewer users, no call takes more than a fraction of a second.
_MANY_USERS = 400
_WAIT_S = 0.1

_Result = TypeVar("_Result")


def interruptibly(num_users: int, call: Callable[[], _Result]) -> _Result:
    """`call()`, which must release the GIL. If the wait is stopped, it ends in the background."""
    if num_users < _MANY_USERS:
        return call()
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    # A daemon, because the interpreter would wait for a pool's thread before it exits.
    thread = threading.Thread(target=copy_context().run, args=(run,), daemon=True)
    thread.start()
    while thread.is_alive():
        check_stop()
        thread.join(_WAIT_S)
    return outcome.result()
