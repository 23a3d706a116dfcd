"""Kinds of a reader's method, as source with a gap for a number that an edit changes."""

EDITABLE = {
    "constant": "def method(c): return np.eye(5) + np.zeros(5) * {}",
    "default": "def method(c, unused={}): return np.eye(5)",
    "global": "STEP = {}\ndef method(c): return np.eye(5) + 0 * STEP",
    "global array": "STEP = np.array([{}])\ndef method(c): return np.eye(5) + 0 * STEP",
    "helper": "def helper(n): return helper(n - 1) if n else {}\ndef method(c): return np.eye(5) + 0 * helper(2)",
    "cached helper": "@functools.cache\ndef helper(): return {}\ndef method(c): return np.eye(5) + 0 * helper()",
    "nested": "def method(c): return np.eye(5) + sum(np.zeros(5) * {} for _ in range(2))",
    "closure": "def make(step): return lambda c: np.eye(5) + 0 * step\nmethod = make({})",
    "partial": "def general(c, step): return np.eye(5)\nmethod = functools.partial(general, step={})",
    "class": "class M:\n def __call__(self, c): return np.eye(5) + np.zeros(5) * {}\nmethod = M()",
    "state": "class M:\n def run(self, c): return np.eye(5)\nm = M()\nm.step = {}\nmethod = m.run",
    "dataclass": "@dataclasses.dataclass\nclass M:\n step: int\n def run(m, c): return np.eye(5)\nmethod = M({}).run",
    "attribute": "def method(c): return np.eye(5) + 0 * method.step\nmethod.step = {}",
    "vectorized": "helper = np.vectorize(lambda x: x + {})\ndef method(c): return np.eye(5) + 0 * helper(1)",
    "wraps ours": "@functools.wraps(bdris.solve)\ndef method(c): return np.eye(5) + np.zeros(5) * {}",
    "own module": "mine = types.ModuleType('mine')\nmine.step = {}\ndef method(c): return np.eye(5) + 0 * mine.step",
}
