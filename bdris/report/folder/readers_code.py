"""Find the reader's own Python files among all that has been imported."""

import sys
import sysconfig
from pathlib import Path
from types import ModuleType

from bdris.montecarlo.identity import in_site_packages, is_readers_module
from bdris.montecarlo.running.parcel import METHODS_MODULE, present_script

NOT_HELPERS = ("__main__", "__mp_main__", "sitecustomize", "usercustomize", METHODS_MODULE)


def readers_code() -> dict[Path, bytes]:
    """Return the file of methods as it was run, and each module of the reader's as it is now."""
    found = {}
    modules = list(sys.modules.values())
    script = present_script()
    if script is not None:
        found[script.whole_path] = script.source
        # One that was loaded by its path need not be among the imported ones.
        modules += [each for each in vars(sys.modules[METHODS_MODULE]).values() if isinstance(each, ModuleType)]
    for module in modules:
        namespace = getattr(module, "__dict__", {})
        name = namespace.get("__name__")
        file = Path(str(namespace.get("__file__")))
        if file.suffix == ".py" and name not in NOT_HELPERS and is_readers_module(name) and _is_readers(file):
            found[file.resolve()] = file.read_bytes()
    return found


def _is_readers(file: Path) -> bool:
    """Some of Python's own modules, and some that packages bring along, have names that look like a reader's."""
    return file.is_file() and not in_site_packages(str(file)) and not file.is_relative_to(sysconfig.get_path("stdlib"))
