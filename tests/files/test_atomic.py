from pathlib import Path

import pytest

from bdris.files import atomic


def write(path, content):
    with atomic.replacing(path) as file:
        file.write(content)


def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.write_bytes(b"old")
    real.chmod(0o640)
    link.symlink_to(real)
    write(link, b"new")
    assert link.is_symlink() and real.read_bytes() == b"new" and real.stat().st_mode & 0o777 == 0o640


def test_a_file_that_is_open_on_windows_is_tried_again_and_then_named(tmp_path, monkeypatch):
    refusals, replace = [2], Path.replace

    def as_on_windows(draft, path):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(atomic, "RETRY_SECONDS", (0, 0, 0))
    write(tmp_path / "table.csv", b"first")
    refusals[0] = 99
    with pytest.raises(PermissionError, match=r"table\.csv cannot be replaced: another program has it open"):
        write(tmp_path / "table.csv", b"second")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]
