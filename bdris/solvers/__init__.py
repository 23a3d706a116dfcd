"""Ways to configure a surface, other than the tree search.

The paper compares its search with three of them. Read ``baseline.py`` and ``phase.py`` first. The third is Pymanopt,
in ``benchmark.py`` and ``manifold.py``.

For :func:`solve`, begin with ``best.py``, then ``reduced.py``, which shrinks the problem, and ``starts.py``. Each
architecture has a file: ``connected.py``, which climbs with ``lbfgs.py``, then ``groups.py`` and ``banded.py``.

``span.py`` runs the tree search on that shrunken problem, and ``closed_form.py`` needs no search at all.
``certificate.py`` bounds what any of them can reach.

For objectives other than the gain, begin with ``climb.py``. It serves ``objective.py``, which takes a user's own
function, ``capacity.py``, and ``joint.py``, which raises the sum rate of ``precoding.py``.
"""
