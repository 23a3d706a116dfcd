"""Surfaces built of discrete components, which may be lossy. This goes beyond the paper.

Read ``search.py`` first, and then ``greedy.py``, which is its inner loop. ``components.py`` checks the list of values
that a component can take, and ``network.py`` solves the circuit. Between these files, every admittance is multiplied
by the reference impedance Z₀, and so has no unit.
"""
