"""A notebook's parameters, as people type them.

``parameters.py`` declares each of the book's once. ``choices.py`` settles those of one run, from the names that
``assignments.py`` has seen. ``parsing.py`` reads one, with ``values.py`` or ``looks.py`` for its kind, and ``lists.py``
for a list. ``launcher.py`` knows what runs the page, and ``yaml_slips.py`` what YAML misreads. ``scenarios.py`` and
``methods_file.py`` turn parameters into scenarios and methods, and ``notebooks.py`` knows what other notebooks declare.
"""
