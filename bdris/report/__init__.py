"""What the notebooks share. Needs the ``book`` extra.

Read ``page.py`` first: a notebook reaches its parameters, samples and output files through a :class:`Page`. Each row
imports only from those below it:

- ``claims/``: the evidence on the paper's claims, and the verdicts
- ``own_channels.py``: a reader's file of channels
- ``page.py``
- ``sweeps.py`` and ``leads.py``: what a page has run, and by how much the reader's methods lead
- ``lineup.py``, ``settings.py``, ``output.py`` and ``folder.py``: a page's curves, sentences, tables and files
- ``released.py``: what only older notebooks need
- ``figures/``
- ``inputs/``: the parameters
"""

from bdris.report.figures import curves, plots
from bdris.report.output import plain_text, say, show_table
from bdris.report.page import Page

__all__ = ["Page", "curves", "plain_text", "plots", "say", "show_table"]
