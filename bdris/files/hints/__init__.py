"""What to tell a user whose file or formula was refused, or may have been misread.

``examples.py`` has one for each kind of refusal. ``doubts.py`` warns about a formula that loads, and
``naming_doubts.py`` about one that the names chose. ``coupling.py`` notices mutual coupling.
"""
