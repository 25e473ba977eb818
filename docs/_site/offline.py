"""Fails the build if a page or a style sheet would load anything from the network."""

import re
from pathlib import Path

from sphinx.util import logging

_REMOTE = re.compile(
    r"""(?:<link\b[^>]*\bhref=|<\w[^>]*\bsrc=|url\(|@import\s*)["']?((?:https?:)?//[^"')\s]+)"""
)


def _check(app, error):
    if error is None:
        for path in Path(app.outdir).rglob("*"):
            if path.suffix in (".html", ".css"):
                for address in _REMOTE.findall(path.read_text("utf-8")):
                    logging.getLogger(__name__).warning("%s loads %s", path, address)


def setup(app):
    app.connect("build-finished", _check)
    return {"parallel_read_safe": True}
