"""Sphinx's settings for the manual's site, which `make docs` builds from the repository's Markdown."""

import sys
from pathlib import Path

import cutproof

sys.path.insert(0, str(Path(__file__).parent))

project = "Cutproof"
release = cutproof.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "pages", "reference", "search_terms"]

# The source folder is the repository itself, so that a link means the same there and on the site.
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs", "docs/**"]
myst_heading_anchors = 6
# Smart punctuation would turn the two hyphens of a flag into a dash.
smartquotes = False

# Docstrings mark code with single backticks.
default_role = "code"
autodoc_member_order = "bysource"
add_module_names = False
maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"Cutproof {release}"
html_show_copyright = False
html_copy_source = False
html_domain_indices = False
# An excerpt must be fetched, which a browser refuses for a site that is opened as files.
html_show_search_summary = False
