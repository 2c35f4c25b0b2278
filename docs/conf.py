"""Sphinx's settings for `make docs`."""

from polars_optbin import __version__

project, release = "polars-optbin", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = False

# Links to headings then work as they do in plain Markdown.
myst_heading_anchors = 4
# The docstrings put code between single backticks, as the pages do.
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
