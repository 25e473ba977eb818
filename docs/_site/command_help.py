"""The directive `command-help`: a section for each command, with the flags of its `--help`."""

import importlib
import re

import typer
from sphinx.util.docutils import SphinxDirective

from ccf_fast._cli import _COMMANDS


def _plain(text):
    """The text on one line, with nothing in it read as markup."""
    return re.sub(r"([-*`|_\\])", r"\\\1", " ".join(text.split()))


def _row(parameter):
    is_switch = getattr(parameter, "is_flag", False)
    names = [*parameter.opts, *parameter.secondary_opts]
    words = [", ".join(names)] if names[0].startswith("-") else []
    if not is_switch:
        words.append(parameter.metavar or parameter.name.upper())
    meaning = parameter.help or ""
    if not is_switch and parameter.default is not None:
        meaning += f" Default: {parameter.default}."
    return [f"   * - ``{' '.join(words)}``", f"     - {_plain(meaning)}"]


def _section(name):
    app = typer.Typer(add_completion=False)
    app.command(name)(getattr(importlib.import_module(f"ccf_fast._cli.{name}"), name))
    command = typer.main.get_command(app)
    lines = [f"ccf-fast {name}", "-" * 40, ""]
    for paragraph in command.help.split("\n\n"):
        lines += [_plain(paragraph), ""]
    panels = {}
    for parameter in command.params:
        panels.setdefault(parameter.rich_help_panel, []).extend(_row(parameter))
    for title, rows in panels.items():
        if title:
            lines += [title, "~" * len(title), ""]
        lines += [".. list-table::", "   :widths: 35 65", "", *rows, ""]
    return lines


class CommandHelp(SphinxDirective):
    def run(self):
        text = "\n".join(line for name in _COMMANDS for line in _section(name))
        return self.parse_text_to_nodes(text, allow_section_headings=True)


def setup(app):
    app.add_directive("command-help", CommandHelp)
    return {"parallel_read_safe": True}
