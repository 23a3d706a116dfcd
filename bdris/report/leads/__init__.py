"""By how much a reader's methods lead each rival, on the same channels.

``rivals.py`` finds and runs the rivals of a page. ``pairs.py`` computes the leads, and joins those of several pages.
``layout.py`` makes tables of text from them, and ``latex.py`` writes those for LaTeX.
"""
