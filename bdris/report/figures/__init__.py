"""Figures. ``plots.py`` draws curves, ``curves.py`` declares them, and ``style.py`` gives a page its looks.

``looks.py`` applies the reader's. ``diagrams.py`` has the other drawings. ``ieee.py`` and ``ieee_table.py`` export each
panel for a paper. All of them go by what ``panel.py`` has recorded.
"""
