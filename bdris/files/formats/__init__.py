"""From a file to its variables: ``readers.py``, with ``hdf5.py`` and ``octave.py``, fills a ``workspace.py``."""
