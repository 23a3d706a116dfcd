"""A formula once it is parsed."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

REALIZATION = "i"
USER = "k"


class Dialect(Enum):
    MATLAB = auto()
    NUMPY = auto()


class Kind(Enum):
    """What a node stands for. The comments say what its label and its parts hold."""

    NUMBER = auto()  # the digits
    TEXT = auto()  # what stands in the quotes
    LIST = auto()  # the entries of [1, 3]
    NAME = auto()  # a variable, or else a constant such as pi
    SURFACE = auto()
    FIELD = auto()  # the name after the dot, which may also be T or real; the owner
    OPERATION = auto()  # the operator; both operands
    CALL = auto()  # the function, which may also be a sign or a prime; its arguments
    KEYWORD = auto()  # the name of an argument; its value
    INDEX = auto()  # the opening bracket; the array, and then the indices
    RUNNING = auto()  # i or k, standing alone as an index
    WHOLE_AXIS = auto()  # a colon alone, or an end of a slice that is left out
    RANGE = auto()  # MATLAB's first:last or first:step:last
    END = auto()
    SLICE = auto()  # NumPy's start:stop or start:stop:step
    NEW_AXIS = auto()
    ELLIPSIS = auto()


@dataclass(frozen=True, eq=False)
class Node:
    kind: Kind
    label: str
    parts: tuple["Node", ...]
    start: int  # where it stands in the formula's text
    end: int
    from_numpy: bool = False  # written as np.f(x) or x.f(), which MATLAB does not have

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all below it, each before its parts."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @cached_property
    def depth(self) -> int:
        return 1 + max((part.depth for part in self.parts), default=0)

    @cached_property
    def has_surface(self) -> bool:
        return any(node.kind is Kind.SURFACE for node in self.walk())

    @cached_property
    def running_indices(self) -> set[str]:
        return {node.label for node in self.walk() if node.kind is Kind.RUNNING}

    @cached_property
    def is_constant(self) -> bool:
        """Whether it has the same value for every realization and user."""
        return not any(node.kind in (Kind.RUNNING, Kind.END, Kind.SURFACE) for node in self.walk())

    @property
    def is_reference(self) -> bool:
        """Whether it names something in the file, as ``ch(i).H`` does, and computes nothing."""
        if self.kind in (Kind.FIELD, Kind.INDEX):
            return self.parts[0].is_reference
        return self.kind is Kind.NAME


@dataclass(frozen=True)
class Formula:
    text: str
    dialect: Dialect
    tree: Node
    uses_pages: bool  # it calls pagemtimes or the like, so MATLAB itself takes a 3-D array as a stack

    def part(self, node: Node) -> str:
        return self.text[node.start : node.end]

    def indices(self) -> list[Node]:
        """Return whatever stands as an index in any brackets."""
        found: list[Node] = []
        for node in self.tree.walk():
            if node.kind is Kind.INDEX:
                found.extend(node.parts[1:])
        return found
