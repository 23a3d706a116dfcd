"""What the notebooks share. Needs the ``book`` extra.

Read ``page.py`` first: a notebook reaches its parameters, samples and output files through a :class:`Page`. Each row
imports only from those below it:

- ``claims/``: the evidence on the paper's claims, and the verdicts
- ``own_channels.py``: a reader's file of channels
- ``page.py``
- ``lineup.py``, ``settings.py`` and ``output.py``: which curves a page has, and its sentences and tables
- ``figures/``
- ``inputs/``: the parameters
"""

from bdris.report.figures import curves, plots
from bdris.report.output import plain_text, say, show_table
from bdris.report.page import Page

__all__ = ["Page", "curves", "plain_text", "plots", "say", "show_table"]
