"""Reads the code blocks of the manual, so that tests can run them as they are written."""

import re

from conftest import ROOT


def sections(page):
    """The text under each second-level heading of a page."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return dict(section.split("\n", 1) for section in text.split("\n## ")[1:])


def blocks(section, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", section, re.MULTILINE | re.DOTALL))
