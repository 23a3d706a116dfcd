"""Settle the parameters of one run of a page, and what its reader must be told about them."""

import difflib
from collections.abc import Collection, Mapping
from itertools import product
from typing import Any

from bdris.model.scenario import Geometry
from bdris.report.inputs import methods_file, values
from bdris.report.inputs.assignments import Assignments
from bdris.report.inputs.lists import items
from bdris.report.inputs.notebooks import another_notebook_takes
from bdris.report.inputs.parameters import PARAMETERS, Purpose
from bdris.report.inputs.scenarios import PLAIN, SYSTEM_FIELDS, Model, added_fields, own_values
from bdris.report.inputs.spelling import refuse_misread
from bdris.report.inputs.typed import read_one_or_more, read_value, spelled, unknown_names

SYSTEM_NAMES = ("system", "systems")
NEARLY_THE_SAME = 0.9  # of two names, by difflib's measure
UNUSED_FILE = "This page takes no methods_file, so it uses neither your methods nor your channel model."


class Rerun:
    """The parameters of one run.

    Args:
        assignments: The names, and the namespace with their values.
        lists: The parameters that take several values.
        book: The parameters that the book has for this page, if it is one of the book's.

    Attributes:
        values: By name, as the page's ``p`` has them.
        chosen: The names that the reader has set, and not just left at the page's default.
        file: The reader's methods and channel model.
        notices: Sentences about values that were not used as they were given.
        unused: The given names that only other notebooks take.
    """

    def __init__(self, assignments: Assignments, lists: Collection[str], book: Mapping[str, Any]) -> None:
        self._assignments = assignments
        self._lists = lists
        self._book = book
        self._model_values: dict[str, Any] = {}
        self.values: dict[str, Any] = {}
        self.chosen: set[str] = set()
        self.notices: list[str] = []

        for name in assignments.injected:
            refuse_misread(name)
        sources = self._sources()
        sizes = {name: self._typed(name) for name in SYSTEM_FIELDS if self._gives_a_size(name)}
        for name, source in sources.items():
            if name not in sizes:
                self._take(name, source)

        self.file = methods_file.load(self.values.get("methods_file"))
        self._set_model_fields()
        self.unused = self._unused([*sources.values(), *sizes, *self._model_values])
        self._set_size(sizes)
        self._hint_at_slips()

    def __getitem__(self, name: str) -> Any:
        """Return one of the book's parameters, also if the page does not declare it."""
        return self.values.get(name, PARAMETERS[name].usual)

    def _typed(self, name: str) -> Any:
        return self._assignments.namespace[name]

    def _sources(self) -> dict[str, str]:
        """Return for each parameter the variable that holds it. That is its own name, except for ``system(s)``."""
        injected = self._assignments.injected
        sources = {name: name for name in injected if name in PARAMETERS and PARAMETERS[name].everywhere}
        for name in self._assignments.declared:
            if name in SYSTEM_NAMES:
                wanted = "systems" if "systems" in self._lists else "system"
                given = [each for each in (wanted, *SYSTEM_NAMES) if each in injected]
                sources[wanted] = given[0] if given else name
            else:
                sources[name] = name
        return sources

    def _take(self, name: str, source: str) -> None:
        typed = self._typed(source)
        if name not in PARAMETERS:
            self.values[name] = values.like(name, typed, self._assignments.defaults.get(name))
        elif name in self._lists:
            self.values[name] = read_value(name, typed, as_list=True)
        else:
            self.values[name] = self._largest(source, read_one_or_more(name, typed))
        if source in self._assignments.injected or not self._is_default(name):
            self.chosen.add(name)

    def _largest(self, name: str, given: list[Any]) -> Any:
        if len(given) > 1:
            self.notices.append(
                f"This notebook takes one value of {name}. Of {spelled(given)} it uses the largest, "
                f"{spelled(given[-1])}."
            )
        return given[-1]

    def _is_default(self, name: str) -> bool:
        if name not in PARAMETERS:
            return False
        if name not in self._book:
            return self.values[name] in (PARAMETERS[name].usual, [PARAMETERS[name].usual])
        try:
            if name in self._lists:
                return self.values[name] == read_value(name, self._book[name], as_list=True)
            return self.values[name] == read_one_or_more(name, self._book[name])[-1]
        except ValueError:  # a reader's copy takes one value, where the book works out a list
            return False

    def _gives_a_size(self, name: str) -> bool:
        """``users`` also says where a formula has the users, but then it is a word."""
        if name not in self._assignments.declared + self._assignments.injected:
            return False
        return name not in PARAMETERS or str(self._typed(name)).strip("[( '\"")[:1].isdigit()

    def _set_size(self, sizes: Mapping[str, Any]) -> None:
        """The page's sentences and axes read N and the system from ``p``, so it must hold what the scenarios get."""
        own = own_values(self.file.channel_model)
        if "elements" in own and "elements" in self.values and "elements" not in self.chosen:
            self.values["elements"] = read_value("elements", own["elements"], "elements" in self._lists)

        name = "systems" if "systems" in self.values else "system"
        counts = {} if name in self.chosen else {field: [own[field]] for field in SYSTEM_FIELDS if field in own}
        for field, typed in sizes.items():
            counts[field] = sorted(values.count(field, item) for item in items(field, typed))
            is_list = isinstance(typed, list) or len(counts[field]) > 1
            self.values[field] = counts[field] if is_list else counts[field][0]
        if name not in self.values or not counts:
            if set(sizes) & set(self._assignments.injected) - set(self._assignments.declared):
                self.notices.append(f"This page has no system, so it leaves {' and '.join(sizes)} unused.")
            return

        before = self.values[name] if name == "systems" else [self.values[name]]
        systems: list[tuple[int, int]] = []
        for antennas, users in before:
            systems += product(counts.get("antennas", [antennas]), counts.get("users", [users]))
        systems = list(dict.fromkeys(systems))
        self.values[name] = systems if name == "systems" else self._largest(name, systems)
        if sizes:
            self.notices.append(f"With your {' and '.join(sizes)}, the system is {spelled(self.values[name])}.")
            self.chosen.add(name)

    def _set_model_fields(self) -> None:
        """A field is set under ``model_fields``, or by its name alone if the book has no other use for that."""
        fields = added_fields(self.file.channel_model)
        given = {}
        for name in fields:
            is_injected = name in self._assignments.injected
            if name in PARAMETERS and PARAMETERS[name].purpose is not Purpose.SCENARIO:
                if (is_injected or name in self.chosen) and name not in self["model_fields"]:
                    self.notices.append(
                        f"{name} is a parameter for {PARAMETERS[name].purpose.value}, so your channel model keeps its "
                        f"own {name}. To set that, write model_fields: {{{name}: ...}}."
                    )
            elif is_injected and name not in self.values:
                given[name] = self._typed(name)

        if self["model_fields"] and "methods_file" not in self.values:
            self.notices.append("This page takes no channel model from a file, so it leaves model_fields unused.")
            return
        for name, typed in (given | self["model_fields"]).items():
            if name not in fields:
                listed = ", ".join(fields) or "none"
                raise ValueError(f"model_fields names {name!r}, but the channel model's own fields are: {listed}")
            self._model_values[name] = self._read_field(name, typed, fields[name])

        own_geometry = own_values(self.file.channel_model).get("geometry")
        if isinstance(own_geometry, Geometry) and "geometry" in self.chosen:
            self.values["geometry"] = values.geometry("geometry", self._typed("geometry"), own_geometry)

    def _read_field(self, name: str, typed: Any, default: Any) -> Any:
        if isinstance(default, int | float) and not isinstance(default, bool):
            return self._largest(name, sorted(values.like(name, typed, [default])))
        value = values.like(name, typed, default)
        return tuple(value) if isinstance(value, list) else value  # a list would be a sweep

    def _unused(self, used: Collection[str]) -> list[str]:
        left = [name for name in self._assignments.injected if name not in used]
        strangers = [name for name in left if name not in PARAMETERS]
        if "methods_file" in left:
            left.remove("methods_file")
            path = read_value("methods_file", self._typed("methods_file"))
            if path is not None:
                self.notices.append(UNUSED_FILE)
            if path is not None and strangers:
                fields = added_fields(methods_file.load(path).channel_model)
                strangers = [name for name in strangers if name not in fields]
        strangers = [name for name in strangers if not another_notebook_takes(name)]
        if strangers:
            raise ValueError(unknown_names(strangers, [*self._assignments.declared, *self._model_values]))
        return left

    def _hint_at_slips(self) -> None:
        """A name that the reader has added may be a parameter of their own, so it cannot be refused."""
        for name in self.values.keys() - PARAMETERS.keys():
            nearest = difflib.get_close_matches(name.lower(), PARAMETERS, n=1, cutoff=NEARLY_THE_SAME)
            if nearest and nearest[0] in self.values:
                self.notices.append(f"Only code of your own can use {name}. Did you mean {nearest[0]}?")

    def differences(self) -> list[str]:
        """Return ``name = value`` for each parameter that can change a result, and is not as the book has it."""
        found = []
        for name, value in self.values.items():
            if name in PARAMETERS:
                changes_results = PARAMETERS[name].purpose not in (Purpose.FIGURE, Purpose.RUN)
                differs = changes_results and not self._is_default(name)
            else:
                differs = name in self._assignments.injected
            if differs and self._book:  # a reader's own notebook has nothing to differ from
                found.append(f"{name} = {spelled(value)}")
        return found

    def fields_for(self, model: Model | None) -> dict[str, Any]:
        """Return what the parameters give a model that the notebook has, or with None the file's, by field."""
        is_files = model is None
        model = model or self.file.channel_model
        own = own_values(model)
        found = dict(own)
        for name in PLAIN.keys() & self.values.keys() - set(SYSTEM_FIELDS):
            if name in self.chosen or name not in own:
                found[name] = self.values[name]

        system = "systems" if "systems" in self.values else "system"
        if system in self.values:
            found["system"] = self.values[system]
        if system in self.chosen or (is_files and system in self.values):  # which then holds the model's own
            found = {name: value for name, value in found.items() if name not in SYSTEM_FIELDS}

        for name in added_fields(model):
            if name in self.values and self._reaches(name, model, is_files):
                found[name] = self.values[name]
        order = [*PLAIN, *found]
        ordered = {name: found[name] for name in order if name in found}
        return ordered | (self._model_values if is_files else {})

    def _reaches(self, name: str, model: Model, is_files: bool) -> bool:
        """Whether a parameter is meant for the field of the same name that a model has added."""
        if name in PARAMETERS and PARAMETERS[name].purpose is not Purpose.SCENARIO:
            return not is_files and name in self.chosen and name not in self._book  # the reader has added both
        is_notebooks_own = not is_files and name not in getattr(model, "keywords", {})
        return name in self.chosen or is_notebooks_own
