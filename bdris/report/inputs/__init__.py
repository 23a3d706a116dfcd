"""A notebook's parameters, as people type them.

``rerun.py`` settles them all, from what ``cells.py`` has seen. ``typed.py`` reads one, with ``values.py`` for its kind
and ``lists.py`` for a list. ``spelling.py`` looks up how it was typed. ``scenarios.py`` and ``methods_file.py``
turn parameters into scenarios and methods.
"""
