"""With no formula, choose one from the names of the variables.

``guess.py`` chooses, among the usual names in ``conventions.py`` and the ``layouts.py`` that fit.
"""
