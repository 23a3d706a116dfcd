"""Load a researcher's own channels."""

import os
import warnings
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from bdris.files.conventions import AXES, CONVENTIONS, LINKS
from bdris.files.formula import Evaluation
from bdris.files.guess import Options, guess
from bdris.files.offers import doubts, offers
from bdris.files.readers import read_variables
from bdris.files.syntax import parse
from bdris.files.workspace import Workspace
from bdris.model import checks, limits
from bdris.model.channels import Channels

USERS = ("rows", "columns")

File: TypeAlias = str | os.PathLike[str]


class ChannelFileWarning(UserWarning):
    """A file was read by the names of its variables, and may hold other channels than those."""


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
        self.convention, self.variables, self.realization_axis = convention, variables, realization_axis
        self.formula, self.transposed, first = formula or CONVENTIONS[str(convention)], transposed, self[0]
        printed = self.formula.replace("*Theta*", "·Θ·") if convention else self.formula
        self.description = (
            f"{len(self)} realization{'s' * (len(self) > 1)}"
            f"{f' (on the {realization_axis} axis)' if realization_axis else ''} of N = {first.elements}, "
            f"L = {first.antennas}, K = {first.users}{f', in convention {convention!r}' if convention else ''}: "
            f"the channel is {printed}{''.join(f', {remark}' for remark in remarks)}"
        )

    def __repr__(self) -> str:
        return f"<ChannelFile: {self.description}>"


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
    """Read channels from ``.mat``, HDF5, ``.npz`` or ``.npy`` files.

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
            cause, and lists the variables. A smaller doubt gives a :class:`ChannelFileWarning`.
    """
    files = [Path(each).expanduser() for each in ([path] if isinstance(path, str | os.PathLike) else path)]
    named = {link: name for link, name in zip(LINKS, (direct, ris_ue, bs_ris), strict=True) if name is not None}
    users = checks.choice("users", str(users).strip().lower(), USERS)
    convention = convention and checks.choice("convention", str(convention).strip().lower(), CONVENTIONS)
    axis = realization_axis and checks.choice("realization_axis", realization_axis, AXES)
    vectors = None if vectors is None else checks.flag("vectors", vectors)
    if (convention or named or vectors is not None) if channel is not None else users != "rows":
        raise ValueError("give either channel, with users, or else convention, direct, ris_ue, bs_ris and vectors")
    with ExitStack() as open_files:
        workspace, label = _workspace(files, open_files), ", ".join(map(str, files))
        try:
            if channel is None:
                return _by_names(workspace, Options(convention, named, axis, vectors), label)
            return _by_formula(workspace, channel, users, axis)
        except ValueError as error:
            advice = _advice(offers(workspace, named)) if channel is None else ""
            raise ValueError(f"{label}: {error}. The variables are: {workspace.listing()}{advice}") from None


def _by_names(workspace: Workspace, options: Options, label: str) -> ChannelFile:
    reading, layout = guess(workspace, options)
    channels = _all(evaluation := Evaluation(parse(layout.formula), workspace))
    for name, doubt in doubts(workspace, reading, options.named, channels).items():
        advice = _advice(offers(workspace, reading.variables, name, len(channels)))
        warnings.warn(f"{label} was read as {layout.formula}, but {doubt}{advice}", ChannelFileWarning, stacklevel=3)
    unused = ", ".join(reading.unused_beside(workspace.flattened)[:20])
    remarks = ["with no direct link" + (unused and f" (not used: {unused})")] * ("direct" not in reading.variables)
    return ChannelFile(channels, *reading, evaluation.realization_axis, remarks, layout.formula)


def _advice(formulas: list[str]) -> str:
    quoted = " or ".join(f'"{formula}"' for formula in formulas)
    fitting = f"These fit the shapes, but check their conjugates against your code: {quoted}. " * bool(formulas)
    return f". {fitting}Give the formula as channel= (--channel)"


def _workspace(files: list[Path], open_files: ExitStack) -> Workspace:
    variables: dict[str, Any] = {}
    if not files:
        raise ValueError("path must be a file, or a list of at least one")
    for file in {file.resolve(): file for file in files}.values():
        try:
            found = read_variables(open_files.enter_context(file.open("rb")), file.stem)
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from None
        variables |= found | dict.fromkeys(
            found.keys() & variables.keys(), f"in {file.name} and in an earlier file too"
        )
    return Workspace(variables)


def _by_formula(workspace: Workspace, channel: str, users: str, axis: str | None) -> ChannelFile:
    formula, fitting, errors = parse(channel), list[str](), []
    for each in [axis] if axis else AXES[::-1]:
        try:
            next((trial := Evaluation(formula, workspace, users, each)).channels())
            fitting += [each] if trial.stacks_seen or not fitting else []
        except ValueError as error:
            errors.append(error)
    if not fitting:
        raise errors[0]
    if len(fitting) > 1:
        raise ValueError("the realizations may lie on the first or the last axis. Index the arrays as A[i] or A(:,:,i)")
    channels = _all(done := Evaluation(formula, workspace, users, fitting[0]))
    remarks = ["with the users as its columns"] * (users == "columns")
    return ChannelFile(channels, None, {}, done.realization_axis, remarks, formula.text, done.transposed)


def _all(evaluation: Evaluation) -> list[Channels]:
    found: list[Channels] = []
    held = 0
    for channels in evaluation.channels():
        if found and (channels.ris_ue.shape, channels.antennas) != (found[0].ris_ue.shape, found[0].antennas):
            raise ValueError(f"realization {len(found) + 1} has other sizes than the first")
        for link, array in vars(channels).items():
            if found and np.array_equal(array, getattr(found[-1], link)):  # a link that stays the same is held once
                vars(channels)[link] = getattr(found[-1], link)
            elif array is not None:
                limits.require_memory("holding its channels", held := held + array.nbytes)
        found.append(channels)
    return found
