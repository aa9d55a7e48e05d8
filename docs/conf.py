"""The manual as a site. The README has the command that builds it.

The source folder is the repository's root, so that a relative link between a page, a notebook and
an example means the same on the site as in the repository.
"""

import sys
from pathlib import Path

import qtn_games

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "qtn_games"
release = qtn_games.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "api_pages",
]

root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks; the site shows their stored outputs

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # which allows "a, b : type"
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_extra_path = ["_root"]  # its index.html leads to the first page
html_copy_source = False
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"
