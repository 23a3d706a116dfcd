"""``bdris study``: run some pages with one file of settings, and gather their results in one report.

``running.py`` runs the pages, and ``html_report.py`` writes the report. Both need the ``book`` extra.
"""
