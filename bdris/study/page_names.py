"""From the words of the command to notebooks."""

import difflib
from pathlib import Path

from bdris import book


def known_pages() -> dict[str, Path]:
    """A name means the page in ./notebooks, which the reader may have edited, or else the book's."""
    known: dict[str, Path] = {}
    for folder in book.sources() / "notebooks", Path("notebooks"):
        known |= {path.stem: path for path in folder.glob("*.ipynb")}
    return known


def find_notebook(word: str) -> Path | None:
    path = Path(word).expanduser()
    if path.suffix == ".ipynb" and path.is_file():
        return path
    return known_pages().get(word.removesuffix(".ipynb").replace("-", "_").lower())


def find_notebooks(words: list[str], work_folder: Path) -> dict[str, Path]:
    """Return each notebook once, by the word for it."""
    by_stem: dict[str, Path] = {}
    notebooks = {}
    for word in words:
        path = find_notebook(word)
        if path is None:
            [nearest] = difflib.get_close_matches(word.lower(), known_pages(), n=1, cutoff=0)
            listed = ", ".join(sorted(known_pages()))
            raise ValueError(f"there is no page {word!r}. Did you mean {nearest!r}? The pages are: {listed}")
        if path.resolve().parent == work_folder.resolve():
            raise ValueError(f"{path} is a study's own copy, which it overwrites. Move it elsewhere")
        if path.stem not in by_stem:
            by_stem[path.stem] = path
            notebooks[word] = path
        elif not by_stem[path.stem].samefile(path):
            raise ValueError(f"{by_stem[path.stem]} and {path} would write the same files. Rename one of them")
    return notebooks
