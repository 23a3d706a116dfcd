"""What the notebooks share: parameters, curves, figures and tables. Needs the ``book`` extra."""

from bdris.report.output import plain_text, say, show_table
from bdris.report.page import Page

__all__ = ["Page", "plain_text", "say", "show_table"]
