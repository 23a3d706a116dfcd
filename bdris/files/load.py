"""Load a researcher's own channels."""

import os
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from bdris.files.formats.readers import is_from_julia, read_variables
from bdris.files.formats.workspace import MOST_LISTED, Workspace
from bdris.files.hints.coupling import coupling_advice, dropped_coupling
from bdris.files.hints.doubts import formula_doubts, julia_doubts
from bdris.files.hints.examples import HOW_TO_WRITE, example_for
from bdris.files.hints.naming_doubts import naming_doubts
from bdris.files.language.extract import Extraction, extraction
from bdris.files.language.parser import parse
from bdris.files.naming.conventions import AXES, CONVENTIONS
from bdris.files.naming.guess import Options, guess
from bdris.model import checks
from bdris.model.channels import LINKS, Channels

USERS = ("rows", "columns")
LOADING_OPTIONS = ("channel", "users", "convention", *LINKS, "realization_axis", "vectors")  # of load_channels

File: TypeAlias = str | os.PathLike[str]


class ChannelFileWarning(UserWarning):
    """A file was read, but its names or its formula may mean other channels than those that were loaded."""


class ChannelFile(list[Channels]):
    """A list of :class:`Channels`, one for each realization, that says how its files were read.

    Attributes:
        formula: The formula that was used, in a form that ``channel=`` takes.
        transposed: Whether a Θ for these channels goes into that formula as its transpose. That matters only without
            reciprocity, and a Θ that the command line or the notebook saves is already turned.
        convention: The name of the convention, or None if you gave the formula.
        variables: With a convention, the file's variable for each link.
        realization_axis: ``"first"``, ``"last"``, or None if the file holds plain matrices.
        description: The sizes and the formula, in a sentence.
    """

    def __init__(
        self,
        channels: Iterable[Channels],
        convention: str | None,
        variables: dict[str, str],
        realization_axis: str | None,
        remarks: Iterable[str] = (),
        formula: str = "",
        transposed: bool = False,
    ) -> None:
        super().__init__(channels)
        self.convention = convention
        self.variables = variables
        self.realization_axis = realization_axis
        self.formula = formula or CONVENTIONS[str(convention)]
        self.transposed = transposed
        self.description = ", ".join([self._summary(), *remarks])

    def _summary(self) -> str:
        summary = "1 realization" if len(self) == 1 else f"{len(self)} realizations"
        if self.realization_axis:
            summary += f" (on the {self.realization_axis} axis)"
        summary += f" of N = {self[0].elements}, L = {self[0].antennas}, K = {self[0].users}"
        if not self.convention:
            return f"{summary}: the channel is {self.formula}"
        return f"{summary}, in convention {self.convention!r}: the channel is {self.formula.replace('*Theta*', '·Θ·')}"

    def __repr__(self) -> str:
        return f"<ChannelFile: {self.description}>"


class _Loaded(NamedTuple):
    channels: ChannelFile
    doubts: list[str]


def load_channels(
    path: File | Iterable[File],
    channel: str | None = None,
    *,
    users: str = "rows",
    convention: str | None = None,
    direct: str | None = None,
    ris_ue: str | None = None,
    bs_ris: str | None = None,
    realization_axis: str | None = None,
    vectors: bool | None = None,
) -> ChannelFile:
    """Read channels from ``.mat``, HDF5, ``.jld2``, ``.npz`` or ``.npy`` files.

    With no ``channel``, the names of the variables choose the formula, if they leave no doubt. The last six options
    steer that choice.

    Args:
        path: A file, or a list of files.
        channel: The line of your own code that forms the channel, such as ``"Hd + Hr*Theta*G"``, in MATLAB's or NumPy's
            spelling. ``i`` runs over realizations, and ``k`` over users.
        users: Whether the users are the ``"rows"`` or the ``"columns"`` of that formula's result.
        convention: ``"paper"``, ``"fang"``, ``"santamaria"``, ``"nerini"`` or ``"bdris"``.
        direct: The variable that holds the direct link, such as ``"ch.G"``, or ``""`` for none.
        ris_ue: The variable that holds the link from the surface to the users.
        bs_ris: The variable that holds the link from the base station to the surface.
        realization_axis: ``"first"`` or ``"last"``, for 3-D arrays that no index decides.
        vectors: True reads a 1×n or n×1 array as a vector, whichever way it lies, and a 2-D array that has the
            realization axis as one vector for each realization. False takes every 2-D array as a matrix.

    Raises:
        ValueError: If a file is damaged, ambiguous or too large, or the formula does not fit it. The message names the
            cause, lists the variables, and gives an example of what to write. A smaller doubt gives a
            :class:`ChannelFileWarning`.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else path
    files = [Path(each).expanduser() for each in paths]
    users = checks.choice("users", str(users).strip().lower(), USERS)
    options = _options(convention, [direct, ris_ue, bs_ris], realization_axis, vectors)
    steers_names = bool(options.convention or options.named or options.vectors is not None)
    if (channel is not None and steers_names) or (channel is None and users != "rows"):
        raise ValueError("give either channel, with users, or else convention, direct, ris_ue, bs_ris and vectors")
    label = ", ".join(map(str, files))
    with ExitStack() as open_files:
        workspace = _workspace(files, open_files)
        try:
            if channel is None:
                loaded = _by_names(workspace, options)
            else:
                loaded = _by_formula(workspace, channel, users, options.axis)
        except ValueError as error:
            raise ValueError(f"{label}: {_refusal(error, workspace, channel)}") from None
    for doubt in loaded.doubts:
        warnings.warn(f"{label} was read as {loaded.channels.formula}, but {doubt}", ChannelFileWarning, stacklevel=2)
    return loaded.channels


def _options(convention: str | None, names: list[str | None], axis: str | None, vectors: bool | None) -> Options:
    if convention:
        convention = checks.choice("convention", str(convention).strip().lower(), CONVENTIONS)
    if axis:
        axis = checks.choice("realization_axis", axis, AXES)
    if vectors is not None:
        vectors = checks.flag("vectors", vectors)
    named = {link: name for link, name in zip(LINKS, names, strict=True) if name is not None}
    return Options(convention, named, axis, vectors)


def _workspace(files: list[Path], open_files: ExitStack) -> Workspace:
    if not files:
        raise ValueError("path must be a file, or a list of at least one")
    variables: dict[str, Any] = {}
    from_julia = False
    distinct = {file.resolve(): file for file in files}
    for file in distinct.values():
        try:
            opened = open_files.enter_context(file.open("rb"))
            from_julia |= is_from_julia(opened)
            found = read_variables(opened, file.stem)
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from None
        for name, value in found.items():
            variables[name] = f"in {file.name} and in an earlier file too" if name in variables else value
    return Workspace(variables, from_julia)


def _by_formula(workspace: Workspace, channel: str, users: str, axis: str | None) -> _Loaded:
    read = extraction(parse(channel, workspace.variables), workspace, users, axis)
    found = read.all()
    remarks = ["with the users as its columns"] if users == "columns" else []
    channels = ChannelFile(
        found, None, {}, read.evaluation.realization_axis, remarks, read.formula.text, read.transposed
    )
    return _Loaded(channels, formula_doubts(read, axis) + dropped_coupling(read) + julia_doubts(read))


def _by_names(workspace: Workspace, options: Options) -> _Loaded:
    naming, layout = guess(workspace, options)
    read = Extraction(parse(layout.formula, workspace.variables), workspace)
    remarks = []
    if "direct" not in naming.variables:
        unused = ", ".join(naming.unused_beside(workspace.flattened)[:MOST_LISTED])
        remarks.append(f"with no direct link (not used: {unused})" if unused else "with no direct link")
    channels = ChannelFile(
        read.all(), naming.convention, naming.variables, read.evaluation.realization_axis, remarks, layout.formula
    )
    return _Loaded(channels, naming_doubts(workspace, naming, layout, options.named, len(channels)))


def _refusal(error: ValueError, workspace: Workspace, channel: str | None) -> str:
    """Return the cause, the variables, and what to write."""
    example = HOW_TO_WRITE
    if channel is not None:
        example = coupling_advice(str(channel)) or example_for(error)
    return ". ".join([str(error), f"The variables are: {workspace.listing()}", *workspace.advice(), example])
