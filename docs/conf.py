"""The manual as a site: `sphinx-build -W docs build/site`."""

import sys
from pathlib import Path

from pygments.lexers.special import TextLexer

import ugf

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "ugf"
release = ugf.__version__
extensions = ["myst_parser", "contents", "api_pages"]

nitpicky = True
myst_heading_anchors = 6  # the anchors that GitHub gives to headings
default_role = "literal"  # `name` in a docstring is code, as it is in Markdown
smartquotes = False  # they would turn --flag into a dash
toc_object_entries_show_parents = "hide"
python_maximum_signature_line_length = 90

html_theme = "furo"
html_title = f"ugf {release}"
html_static_path = ["static"]
html_css_files = ["wide.css"]
html_copy_source = False
html_show_copyright = False


def setup(app):
    app.add_lexer("csv", TextLexer)
