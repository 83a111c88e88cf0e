"""Keeps N-1, IS-IS and what-if whole in the search. Split at the hyphen, they are only digits and stop words."""

import re

from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish

_WORD = r"\bN-\d\b|\bIS-IS\b|\bwhat-ifs?\b|[\wÀ-ÖØ-öø-ž]+"
"""Python splits the pages by this, and the browser the query. JavaScript's word characters have no accents."""


class PlannersEnglish(SearchEnglish):
    js_splitter_code = f"var splitQuery = (query) => query.match(/{_WORD}/gi) || [];"

    def split(self, input: str) -> list[str]:
        return re.findall(_WORD, input, re.IGNORECASE)


def setup(app: Sphinx) -> None:
    app.add_search_language(PlannersEnglish)
