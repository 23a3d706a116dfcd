"""The formula language: from a pasted line to channels.

``pasted.py`` cleans the line, and ``parser.py`` turns it into ``nodes.py``. ``evaluation.py`` works those out, by the
rules in ``arithmetic.py`` and ``indexing.py``, with the unknown surface of ``algebra.py``. ``extract.py`` collects the
links, and checks them on plain numbers.
"""
