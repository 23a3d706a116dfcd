"""Released import paths of modules that have moved. Each gives the very module that now has another path."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "bdris.circuits.measures": "bdris.montecarlo.hardware",
    "bdris.montecarlo.given": "bdris.montecarlo.running.solutions",
    "bdris.montecarlo.progress": "bdris.montecarlo.running.progress",
    "bdris.montecarlo.statistics": "bdris.montecarlo.summarising.statistics",
    "bdris.report.curves": "bdris.report.figures.curves",
    "bdris.report.diagrams": "bdris.report.figures.diagrams",
    "bdris.report.entries": "bdris.report.claims.entries",
    "bdris.report.estimators": "bdris.report.claims.estimators",
    "bdris.report.evidence": "bdris.report.claims.evidence",
    "bdris.report.other_readings": "bdris.report.claims.other_readings",
    "bdris.report.plots": "bdris.report.figures.plots",
    "bdris.report.runtime": "bdris.report.claims.runtime",
    "bdris.report.style": "bdris.report.figures.style",
    "bdris.report.tradeoff": "bdris.report.claims.tradeoff",
    "bdris.report.verdicts": "bdris.report.claims.verdicts",
    "bdris.search.components": "bdris.circuits.search",
}
# The circuit search was released under both of its paths, and its samples go by the new one.
_STORED_AS = {new: old for old, new in MOVED.items() if new != "bdris.circuits.search"}


def stored_name(module_name: str) -> str:
    """Return the path under which a module is part of the names of stored samples."""
    return _STORED_AS.get(module_name, module_name)


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever it then finds under the name.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


sys.meta_path.append(_MovedModules())
