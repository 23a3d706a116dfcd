"""The paper's claims, and the experiments that test them.

Read ``verdicts.py`` first. ``evidence.py`` runs the experiments under each of the ``other_readings.py``,
``estimators.py`` turns their samples into cases, and ``entries.py`` shows the result. ``runtime.py`` and
``tradeoff.py`` hold what is timed.
"""
