"""Stored samples keep their file names. The record was made by running this file with the code of release 18a2e69."""

import json
import sys
import tempfile
from pathlib import Path

import pytest

import bdris
from bdris.montecarlo import simulate
from bdris.montecarlo.identity import describe

from support import DATA
from support.editable import EDITABLE

RECORD = DATA / "file-names.json"
# NumPy's version is part of a fingerprint, so these methods get their matrix from a stand-in that has none.
HEADER = """
import abc, collections, dataclasses, functools, types, bdris
from bdris.montecarlo.measures import SumRates, gain_trace
np = types.ModuleType("stand_in")
np.eye = lambda size: bdris.unisym([[float(i == j) for i in range(size)] for j in range(size)])
np.zeros = lambda size: 0
scenario, options = bdris.Scenario(5, 2, 3), {}
"""
# These need the real NumPy, or name a method whose revision may rise.
LEFT_OUT = ("global array", "vectorized", "wraps ours")
SOURCES = {name: source.format(1) for name, source in EDITABLE.items() if name not in LEFT_OUT} | {
    "collections": "kept = [dict(a=collections.namedtuple('P', 'x y')(1, 2)), {3, 'b'}, range(2)]\n"
    "def method(c, *, rng=None): return np.eye(5) if kept else 0",
    "cycle": "loop = [1]\nloop.append([loop])\ndef method(c): return np.eye(5) if loop else method(c)",
    "imports": "def method(c):\n import json\n from bdris import solve\n return np.eye(5)",
    "properties": "class M(abc.ABC):\n size = 5\n @property\n def a(m): return 1\n @functools.cached_property\n"
    " def b(m): return 2\n @staticmethod\n def run(c): return np.eye(5)\n"
    " def __call__(m, c): return m.run(m.a + m.b)\nmethod = M()",
    "namespace": "p = types.SimpleNamespace(size=5)\ndef method(c): return np.eye(p.size)",
    "uses ours": "def method(c): return bdris.low_complexity(c) if SumRates and scenario else gain_trace",
    "ours with options": "method = functools.partial(bdris.tree_search, bits=1, rho=0, delay=7)",
    "ours with settings": "method = bdris.low_complexity\n"
    "scenario = bdris.Scenario(4, 1, 2, True, 2, bdris.Geometry(surface=(3, 4)), rician=2)\n"
    "options = dict(seed=3, csi_error=0.1, measure=SumRates(1, 0.1))",
    "own measure": "method = bdris.low_complexity\noptions = dict(measure=lambda c, solution: dict(one=1))",
}


def file_name(source, folder):
    cell = {"__name__": "__main__"}
    exec(HEADER + source, cell)
    simulate(cell["scenario"], {"mine": cell["method"]}, realizations=1, store=folder, **cell["options"])
    [path] = Path(folder).glob("*.npz")
    return path.name


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a fingerprint holds the bytecode of one Python")
@pytest.mark.parametrize("name", SOURCES)
def test_a_file_has_the_name_that_the_release_gave_it(name, tmp_path):
    assert file_name(SOURCES[name], tmp_path) == json.loads(RECORD.read_text())[name]


def test_a_library_function_without_a_revision_is_known_by_name():
    assert describe(bdris.upper_bound) == {"name": "upper_bound"}


if __name__ == "__main__":
    names = {}
    for name, source in SOURCES.items():
        with tempfile.TemporaryDirectory() as folder:
            names[name] = file_name(source, folder)
    RECORD.write_text(json.dumps(names, indent=0) + "\n")
