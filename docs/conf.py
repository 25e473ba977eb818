"""Settings of the site that `make docs` builds."""

import importlib.util
import os
import sys
from pathlib import Path

from pygments.lexers import TextLexer

import ccf_fast

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "ccf_fast"
release = ccf_fast.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "command_help",
    "name_links",
    "offline",
]
exclude_patterns = ["_site", "**/.ipynb_checkpoints"]
templates_path = ["_site/templates"]
nitpicky = True
# Dashes only: options are written "in quotes", and must be typed as they are shown.
smartquotes_action = "D"

# The pages: only Markdown that GitHub shows too.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

# The reference.
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"
# Windows and macOS take `partition` and `Partition` for one file name.
autosummary_filename_map = {"ccf_fast.Partition": "ccf_fast.Partition-class"}

# The notebooks. An error or a warning in a cell fails the build, so what is left on standard error
# is progress bars. Their kernels inherit these variables.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_show_tb = True
nb_execution_timeout = 600
nb_output_stderr = "remove"
nb_merge_streams = True
os.environ["PYTHONWARNINGS"] = "error::UserWarning,error::RuntimeWarning"
os.environ.pop("MPLBACKEND", None)
if importlib.util.find_spec("ccf_fast._kernels.c._native"):
    os.environ.setdefault("CCF_FAST_BACKEND", "c")

html_theme = "pydata_sphinx_theme"
html_title = f"ccf_fast {release}"
html_static_path = ["_site/static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_sourcelink_suffix = ""
html_sidebars = {"index": []}
html_context = {"default_mode": "auto"}
html_theme_options = {
    "article_header_end": ["notebook-download"],
    "secondary_sidebar_items": {
        "*": ["page-toc"],
        "notebooks/*": [],
        "reference/index": [],
        "reference/commands": ["page-toc"],
        "reference/generated/*": [],
    },
    "search_as_you_type": True,
    "navbar_align": "left",
    "show_toc_level": 2,
}
# MathJax's menu offers renderers and speech that it would fetch from the network.
mathjax3_config = {"options": {"enableMenu": False}}


def setup(app):
    app.add_lexer("csv", TextLexer)
