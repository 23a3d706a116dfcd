"""Parse a formula in MATLAB's or NumPy's spelling. It is rewritten into Python's syntax for `ast`, and never run."""

import ast
import re
from dataclasses import dataclass

MAX_LENGTH = 500
MAX_DEPTH = 40
NAME = "v_"  # in front of every name, so that `lambda` can be one
PRINTED = str.maketrans(
    {"’": "'", "‘": "'", "′": "'", "ᴴ": "'", "ᵀ": ".'", "·": "*", "−": "-", "Θ": "Theta", "Φ": "Phi"}
)
SYMBOLS = {"'": ".adjoint", ".'": f".{NAME}mT", ".*": "%", "./": "/", ".^": "**", "^": "**", "{": "[True,", "}": "]"}
TOKEN = re.compile(
    r"""(?P<number>(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eE][-+]?\d+)?[ijJ]?)|(?:(?:np|numpy)\.)?(?P<name>[^\W\d]\w*)"""
    r"""|\[["'](?P<field>\w+)["']\]|\.\.\.|\.['*/^]|\*\*|[-+*/@^'.,:()\[\]{}]|(?P<space>\s+)|(?P<other>.)"""
)


@dataclass(frozen=True)
class Formula:
    """MATLAB's ``A(…)`` and ``A{…}``, and so any call, stand in the tree as ``A[True, …]``."""

    text: str
    tree: ast.expr
    origins: list[tuple[int, int]]  # for each byte that `ast` saw, the span of the text that it came from

    def part(self, node: ast.expr) -> str:
        return self.text[self.origins[node.col_offset][0] : self.origins[(node.end_col_offset or 1) - 1][1]]


def parse(typed: str) -> Formula:
    if not isinstance(typed, str) or not 0 < len(typed.strip()) <= MAX_LENGTH:
        raise ValueError(f"channel must be a formula of at most {MAX_LENGTH} characters, got {str(typed)[:40]!r}")
    # A pasted line may have quotes, an assignment, continuation marks, a semicolon and a comment.
    text = re.sub(r"""^(["'`“])(.*)(\1|”)$""", r"\2", typed.translate(PRINTED).strip(), flags=re.DOTALL)
    text = re.sub(r"(\.\.\.|\\)[ \t]*\r?\n|;?\s*([%#].*)?\Z|^[^=]*=(?!=)", " ", text)
    text, python, origins, closers, after_value = " ".join(text.split()), "", [], [], False
    for token in TOKEN.finditer(text):
        word = SYMBOLS.get(token[0], token[0])
        if token["other"]:
            raise ValueError(f"the formula cannot hold {token[0]!r}, at character {token.start() + 1} of {text}")
        if token["number"]:
            word = f"({float(word.rstrip('ijJ'))!r}{'j' * (word[-1] in 'ijJ')})"
        elif token["name"] or token["field"]:
            word = NAME + token["name"] if token["name"] else f".{NAME}{token['field']}"
        elif word == "(":
            closers.append("]" if after_value else ")")
            word = "[True," if after_value else word
        elif word == ")" and closers:
            word = closers.pop()
        after_value = after_value if token["space"] else bool(token["name"] or token["field"]) or word in ("]", ")")
        python += word
        origins += [token.span()] * len(word.encode())
    try:
        tree = ast.parse(python, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError) as error:
        at = origins[min((getattr(error, "offset", 0) or len(origins)), len(origins)) - 1][0] if origins else 0
        raise ValueError(f"the formula {text} cannot be read, at {text[at : at + 20]!r}") from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise ValueError(f"the formula nests more than {MAX_DEPTH} operations")
    return Formula(text, tree, origins)
