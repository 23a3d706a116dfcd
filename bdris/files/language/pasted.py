"""Find the expression in a line that was pasted from a script or a paper, and decide whose rules it follows."""

import re
from collections.abc import Collection

from bdris.files.language.nodes import Dialect

MAX_LENGTH = 500
PRINTED = str.maketrans(
    {"’": "'", "‘": "'", "′": "'", "ᴴ": "'", "ᵀ": ".'", "·": "*", "−": "-", "Θ": "Theta", "Φ": "Phi"}
)
QUOTED = re.compile(r"""(["'`“])(?P<inside>.*)(\1|”)""", flags=re.DOTALL)
ASIDE = re.compile(
    r"""
    (?P<brackets>\[[^][%\#]*\])  # kept, since three dots in here are NumPy's ellipsis
    | (?P<comment>[%\#].*)
    | \.\.\.(?!\s*[],])(.*\n)?   # MATLAB's continuation, after which the rest of the line is a comment
    | \\[ \t]*\r?\n              # Python's
    """,
    flags=re.VERBOSE,
)
NUMPY_PRODUCT = re.compile(r"@|(\.dot|\.mm|\bmatmul|\bmulti_dot) ?\(")
UPDATE = re.compile(r"(?P<name>.*?)(?P<operator>\.?[-+*/@^]+)")  # what stands before the = of x += y
DIVISOR = re.compile(r"% ?[-(]*(?P<first>[\w.]+)( ?[-+*/@()]+ ?[\w.]*)*")


def dialect_of(expression: str) -> Dialect:
    """Every channel has a matrix product, and the two languages write it differently."""
    return Dialect.NUMPY if NUMPY_PRODUCT.search(expression) else Dialect.MATLAB


def expression_in(typed: str, variables: Collection[str]) -> str:
    """Remove quotes, comments, continuation marks, the assignment and the semicolon."""
    if not isinstance(typed, str) or not 0 < len(typed.strip()) <= MAX_LENGTH:
        raise ValueError(f"channel must be a formula of at most {MAX_LENGTH} characters, got {str(typed)[:40]!r}")
    line = typed.translate(PRINTED).strip()
    quoted = QUOTED.fullmatch(line)
    if quoted:
        line = quoted["inside"]
    code = ASIDE.sub(lambda aside: aside["brackets"] or " ", line)
    if dialect_of(code) is Dialect.NUMPY:
        _refuse_remainder(line, variables)
    code = " ".join(code.split()).rstrip(";, ")
    return _without_assignment(code.removeprefix("return "))


def _refuse_remainder(line: str, variables: Collection[str]) -> None:
    """In Python, % gives a remainder. It is taken for MATLAB's comment only where it cannot be that."""
    for aside in ASIDE.finditer(line):
        divisor = DIVISOR.match(aside["comment"] or "")
        if not divisor or line[: aside.start()].rstrip().endswith(";"):
            continue
        first = divisor["first"].partition(".")[0]
        is_value = first in variables or first == "np" or not first.isidentifier()
        rest = aside["comment"][divisor.end() :].strip()
        if is_value and not re.match(r"[\w=,:]", rest):
            raise ValueError("in NumPy, % gives a remainder, which a formula cannot hold. Start a comment with #")


def _without_assignment(code: str) -> str:
    target, equals, value = code.partition("=")
    is_argument = target.count("(") > target.count(")")  # as in sum(P, axis=2)
    if not equals or is_argument or value.startswith("="):
        return code
    update = UPDATE.fullmatch(target)
    if update:
        return f"{update['name'].strip()} {update['operator']} ({value.strip()})"
    if target.endswith(("<", ">", "~", "!")) or ";" in target:  # a comparison, or a second statement
        return code
    return value.strip()
