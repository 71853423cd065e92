"""Sphinx's settings for `make docs`. The site's root is the project's, so links work as in the files."""

import logging
import sys
from pathlib import Path

import relay_gym

sys.path.insert(0, str(Path(__file__).parent))
logging.getLogger("fontTools").setLevel(logging.WARNING)  # It reports each table of a font that it embeds.

project = "relay-gym"
release = relay_gym.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/**.md", "docs/*.ipynb", "experiments/results/*.md"]
exclude_patterns = [".*", "build", "runs", "tests"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "site_pages"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_timeout = 600
nb_execution_in_temp = True
nb_execution_raise_on_error = True
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"relay-gym {release}"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
html_static_path = ["style"]
html_css_files = ["site.css"]
