"""What to tell a user whose file or formula was refused, or may have been misread.

``advice.py`` mends a refused formula, and ``offers.py`` finds one from the shapes. ``doubts.py`` warns about a formula
that loads, and ``naming_doubts.py`` about one that the names chose. ``coupling.py`` notices mutual coupling.
"""
