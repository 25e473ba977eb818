"""The `ccf-fast` command. A subcommand is a function in a module, both of its name."""

import atexit
import errno
import gc
import importlib
import os
import stat
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from .._errors import CcfWarning, InputError
from .._version import __version__
from .spelling import spell_what_cannot_be_encoded

_COMMANDS: list[str] = [
    # In the order of the help.
    "plan",
    "sweep",
    "figures",
    "info",
    "verify",
]

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_BAD_INPUT = 2
# What a shell reports for a program that SIGINT or SIGPIPE ended.
_INTERRUPTED = 130
_READER_GONE = 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if arguments is None:
        arguments = sys.argv[1:]
        # The process is ours. Collecting garbage among the objects that imports make, while they
        # load and again at exit, is a large part of a short command.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        spell_what_cannot_be_encoded(sys.stdout, sys.stderr)
    words = list(arguments) or ["--help"]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", CcfWarning)
            warnings.showwarning = _show_warning
            status = _run(words)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except InputError as error:
        return _refuse(str(error))
    except typer.TyperException as error:
        command = f"ccf-fast {words[0]}" if words[0] in _COMMANDS else "ccf-fast"
        return _refuse(f"{error.format_message()} (see `{command} --help`)")
    except MemoryError:
        return _refuse("The memory ran out; use fewer users, APs or workers.")
    except OSError as error:
        reader_gone = _is_closed_pipe(error)
        if error.filename is None:
            _discard_output()
        if reader_gone:
            return _READER_GONE
        return _refuse(f"{error.filename or 'Input or output failed'}: {error.strerror or error}.")
    return status


def _run(words: list[str]) -> int:
    app = typer.Typer(
        add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_root)
    # Only the command that was asked for is loaded, to start quickly.
    for name in [words[0]] if words[0] in _COMMANDS else _COMMANDS:
        app.command(name)(getattr(importlib.import_module(f".{name}", __name__), name))
    command = typer.main.get_command(app)
    _unlabel_switches(command)
    try:
        with command.make_context("ccf-fast", list(words)) as context:
            command.invoke(context)
    except typer.Exit as stop:
        return stop.exit_code
    return 0


def _unlabel_switches(group: Any) -> None:
    """A switch takes no value, and Typer's help would show `<bool>` in that place."""
    for command in (group, *group.commands.values()):
        context = command.context_class(command, **group.context_settings)
        for parameter in command.get_params(context):
            if getattr(parameter, "is_flag", False):
                parameter.metavar = " "


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ccf-fast {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan and simulate clustered cell-free wireless networks."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _refuse(message: str) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return _BAD_INPUT


def _is_closed_pipe(error: OSError) -> bool:
    if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
        # Windows reports a write to a pipe that has no reader as "Invalid argument".
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def _discard_output() -> None:
    """Keep Python's last flush of a dead standard output from failing again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
