"""``store.py`` keeps samples, and ``verify.py`` checks that they are still right, by the rule in ``agreement.py``."""
