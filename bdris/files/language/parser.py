"""Parse a formula by recursive descent, with one method for each level of precedence. Nothing is ever run."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

from bdris.files.language.nodes import REALIZATION, USER, Dialect, Formula, Kind, Node
from bdris.files.language.pasted import dialect_of, expression_in

MAX_DEPTH = 40
SURFACES = ("Theta", "Phi")
SURFACES_UNLESS_SAVED = ("theta", "phi")  # these are often angles
OBJECTS = ("self", "obj")  # a method's prefix to the variables that were saved
CLOSING = {"(": ")", "{": "}", "[": "]"}
PRIMES = ("'", ".'")
PRODUCTS = ("matmul", "mm", "dot", "multi_dot", "mtimes", "pagemtimes")
PAGE_FUNCTIONS = ("pagemtimes", "pagetranspose", "pagectranspose")
METHODS_WITH_ARGUMENTS = ("dot", "matmul", "mm", "squeeze", "sum", "transpose")  # any other x.f(1) indexes a field
TOKEN = re.compile(
    r"""
    (?P<number>(\d+(\.(?=\*\*)|\.(?![*/^'])\d*)?|\.\d+)([eE][-+]?\d+)?[ijJ]?)  # the dot of 2.*x is the operator's
    | (?P<library>(np|numpy|math|torch)\.(linalg\.)?)?(?P<name>[^\W\d]\w*)
    | (?<![\w)\]}'.])(?P<text>'\w*'(?=\ ?[],)])|"\w*")
    | (?P<symbol>\.\.\.|\.['*/^]|\*\*|[-+*/@^'.,:=()\[\]{}])
    | (?P<other>\S)
    """,
    flags=re.VERBOSE,
)


class Token(NamedTuple):
    kind: str  # "number", "name", "text", "symbol", or "" after the last
    word: str
    start: int
    end: int
    from_numpy: bool = False


def parse(typed: str, variables: Collection[str]) -> Formula:
    """The file's ``variables`` tell an index from a call, as they do in MATLAB."""
    text = expression_in(typed, variables)
    return _Parser(text, variables).formula()


def _tokens(text: str) -> list[Token]:
    tokens = []
    for match in TOKEN.finditer(text):
        kind = str(match.lastgroup)
        if kind == "other":
            raise ValueError(f"the formula cannot hold {match[0]!r}, at character {match.start() + 1} of {text}")
        tokens.append(Token(kind, match[kind], match.start(), match.end(), bool(match["library"])))
    tokens.append(Token("", "", len(text), len(text)))
    return tokens


class _Parser:
    def __init__(self, text: str, variables: Collection[str]) -> None:
        self._text = text
        self._variables = variables
        self._dialect = dialect_of(text)
        self._tokens = _tokens(text)
        self._position = 0
        self._nesting = 0
        self._uses_pages = False

    def formula(self) -> Formula:
        tree = self._sum()
        self._expect("")
        return Formula(self._text, self._dialect, tree, self._uses_pages)

    # Reading tokens

    def _peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._position + ahead, len(self._tokens) - 1)]

    def _at(self, *words: str) -> bool:
        return self._peek().word in words

    def _take(self) -> Token:
        token = self._peek()
        self._position += 1
        return token

    def _expect(self, word: str) -> None:
        if not self._at(word):
            raise self._unreadable()
        self._take()

    def _unreadable(self, hint: str = "") -> ValueError:
        rest = self._text[self._peek().start :]
        place = f"at {rest[:20]!r}" if rest else "since it ends too early"
        return ValueError(f"the formula {self._text} cannot be read, {place}{hint}")

    def _node(self, kind: Kind, label: str, parts: list[Node], start: int, from_numpy: bool = False) -> Node:
        """Make a node that ends with the last token taken."""
        node = Node(kind, label, tuple(parts), start, self._peek(-1).end, from_numpy)
        _require_shallow(node.depth)
        return node

    def _leaf(self, kind: Kind) -> Node:
        token = self._take()
        return self._node(kind, token.word.strip("'\""), [], token.start, token.from_numpy)

    def _nested(self, rule: Callable[[], Node]) -> Node:
        self._nesting += 1
        _require_shallow(self._nesting)
        node = rule()
        self._nesting -= 1
        return node

    # Operators, from the loosest to the tightest

    def _range(self) -> Node:
        ends = [self._sum()]
        while self._at(":") and len(ends) < 3:
            self._take()
            ends.append(self._sum())
        if len(ends) == 1:
            return ends[0]
        return self._node(Kind.RANGE, "", ends, ends[0].start)

    def _sum(self) -> Node:
        return self._left_to_right(("+", "-"), self._product)

    def _product(self) -> Node:
        return self._left_to_right(("*", "/", "@", ".*", "./"), lambda: self._signed(self._power))

    def _left_to_right(self, operators: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        node = operand()
        while self._at(*operators):
            operator = self._take().word
            node = self._node(Kind.OPERATION, operator, [node, operand()], node.start)
        return node

    def _signed(self, operand: Callable[[], Node]) -> Node:
        if not self._at("+", "-"):
            return operand()
        sign = self._take()
        inner = self._nested(lambda: self._signed(operand))
        return self._node(Kind.CALL, sign.word, [inner], sign.start)

    def _power(self) -> Node:
        """MATLAB takes powers and primes from the left, so a^b' is (a^b)'. Python takes a**b**c from the right."""
        node = self._suffixed(self._primary())
        may_chain = True
        while self._at("^", ".^", "**", *PRIMES):
            if self._at(*PRIMES):
                node = self._suffixed(self._node(Kind.CALL, self._take().word, [node], node.start))
                continue
            if not may_chain:
                raise self._unreadable(". Put brackets around the power that comes first")
            operator = self._take().word
            is_native = (operator == "**") == (self._dialect is Dialect.NUMPY)
            may_chain = is_native and not self._at("+", "-")  # MATLAB and Octave disagree on a^-b^c
            if operator == "**" and is_native:
                exponent = self._nested(lambda: self._signed(self._power))
            else:
                exponent = self._signed(lambda: self._suffixed(self._primary()))
            node = self._node(Kind.OPERATION, operator, [node, exponent], node.start)
        return node

    # Values

    def _primary(self) -> Node:
        token = self._peek()
        if token.kind == "number":
            return self._leaf(Kind.NUMBER)
        if token.kind == "text":
            return self._leaf(Kind.TEXT)
        if token.kind == "name":
            return self._named()
        if token.word == "[":
            return self._list()
        self._expect("(")
        inner = self._nested(self._range)
        self._expect(")")
        return replace(inner, start=token.start, end=self._peek(-1).end)

    def _named(self) -> Node:
        token = self._peek()
        is_saved = token.word in self._variables and not token.from_numpy
        if token.word in OBJECTS and not is_saved and self._peek(1).word == "." and self._peek(2).kind == "name":
            self._position += 2
            return replace(self._named(), start=token.start)
        if token.word in SURFACES or (token.word in SURFACES_UNLESS_SAVED and not is_saved):
            return self._leaf(Kind.SURFACE)
        if is_saved:
            return self._leaf(Kind.NAME)
        if token.word == "end":
            return self._leaf(Kind.END)
        if self._peek(1).word != "(":
            return self._leaf(Kind.NAME)
        self._take()
        return self._call(token.word, self._items(self._argument), token.start, token.from_numpy)

    def _list(self) -> Node:
        """Spaces alone may part plain numbers. Anywhere else, MATLAB's [a -b] would be taken for a difference."""
        start = self._take().start
        entries = [self._entry()]
        while self._at(",") or self._peek().kind == "number":
            if self._at(","):
                self._take()
            entries.append(self._entry())
        if not self._at("]"):
            raise self._unreadable(". Square brackets can only list numbers, as in [1, 3]")
        self._take()
        return self._node(Kind.LIST, "", entries, start)

    def _entry(self) -> Node:
        if self._dialect is Dialect.NUMPY and self._peek(1).kind != "number":
            return self._nested(self._sum)
        return self._nested(lambda: self._signed(self._primary))

    def _suffixed(self, node: Node) -> Node:
        """Read the fields, methods and indices that follow a value."""
        while self._at(".", *CLOSING):
            bracket = self._peek().word
            if bracket == ".":
                node = self._member(node)
                continue
            indices = self._items(self._numpy_index if bracket == "[" else self._matlab_index)
            if bracket == "[" and len(indices) == 1 and indices[0].kind is Kind.TEXT:
                node = self._node(Kind.FIELD, indices[0].label, [node], node.start)
            else:
                node = self._node(Kind.INDEX, bracket, [node, *indices], node.start)
        return node

    def _member(self, owner: Node) -> Node:
        self._take()
        if self._peek().kind != "name":
            raise self._unreadable()
        name = self._take().word
        if self._at("(") and (name in METHODS_WITH_ARGUMENTS or self._peek(1).word == ")"):
            return self._call(name, [owner, *self._items(self._argument)], owner.start, from_numpy=True)
        return self._node(Kind.FIELD, name, [owner], owner.start)

    # What stands in brackets

    def _items(self, item: Callable[[], Node]) -> list[Node]:
        closing = CLOSING[self._take().word]
        items = []
        while not self._at(closing):
            items.append(self._nested(item))
            if not self._at(closing):
                self._expect(",")
        self._take()
        return items

    def _argument(self) -> Node:
        if self._peek().kind != "name" or self._peek(1).word != "=":
            return self._matlab_index()  # it may be an index after all, of a variable that is misspelt
        name = self._take()
        self._take()
        return self._node(Kind.KEYWORD, name.word, [self._sum()], name.start)

    def _stands_alone(self, *words: str) -> bool:
        return self._at(*words) and self._peek(1).word in (",", *CLOSING.values())

    def _matlab_index(self) -> Node:
        if self._stands_alone(":"):
            return self._leaf(Kind.WHOLE_AXIS)
        return _as_index(self._range())

    def _numpy_index(self) -> Node:
        if self._stands_alone(":"):
            return self._leaf(Kind.WHOLE_AXIS)
        if self._stands_alone("..."):
            return self._leaf(Kind.ELLIPSIS)
        if self._stands_alone("None", "newaxis"):
            return self._leaf(Kind.NEW_AXIS)
        start = self._peek().start
        ends = [self._end_of_slice()]
        while self._at(":") and len(ends) < 3:
            self._take()
            ends.append(self._end_of_slice())
        if len(ends) > 1:
            return self._node(Kind.SLICE, "", ends, start)
        if ends[0].kind is Kind.WHOLE_AXIS:
            raise self._unreadable()
        return _as_index(ends[0])

    def _end_of_slice(self) -> Node:
        if self._at(":", ",", "]"):
            return self._node(Kind.WHOLE_AXIS, "", [], self._peek().start)
        return self._sum()

    def _call(self, name: str, arguments: list[Node], start: int, from_numpy: bool) -> Node:
        """A function that multiplies matrices becomes the operator for it."""
        arguments = [replace(each, kind=Kind.NAME) if each.kind is Kind.RUNNING else each for each in arguments]
        if name in PAGE_FUNCTIONS:
            self._uses_pages = True
        factors = _factors(name, arguments, from_numpy)
        if len(factors) < 2:
            return self._node(Kind.CALL, name, arguments, start, from_numpy)
        operator = "dot" if name == "dot" else "@"
        node = factors[0]
        for factor in factors[1:]:
            node = self._node(Kind.OPERATION, operator, [node, factor], start)
        return node


def _factors(function: str, arguments: list[Node], from_numpy: bool) -> list[Node]:
    """Return the matrices that a call multiplies, if it is such a call."""
    if function not in PRODUCTS or (function == "dot" and not from_numpy):  # MATLAB's dot conjugates
        return []
    if function == "multi_dot":
        is_list = len(arguments) == 1 and arguments[0].kind is Kind.LIST
        return list(arguments[0].parts) if is_list else []
    if function == "pagemtimes" and len(arguments) == 4:
        return [_turned(arguments[0], arguments[1]), _turned(arguments[2], arguments[3])]
    return arguments if len(arguments) == 2 else []


def _turned(matrix: Node, option: Node) -> Node:
    """Apply pagemtimes's option 'none', 'transpose' or 'ctranspose'."""
    if option.label == "none":
        return matrix
    return Node(Kind.CALL, f"page{option.label}", (matrix,), matrix.start, option.end)


def _as_index(node: Node) -> Node:
    if node.kind is Kind.NAME and node.label in (REALIZATION, USER):
        return replace(node, kind=Kind.RUNNING)
    return node


def _require_shallow(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ValueError(f"the formula nests more than {MAX_DEPTH} operations")
