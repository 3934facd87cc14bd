"""Which of the files in a folder or an archive hold data."""

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path, PurePath

from schemas.errors import UnusableInput

_NOT_DATA = re.compile(
    r"""
    ^(\.|~\$|__MACOSX$) | read_?me | ^licen[cs]e | ^(thumbs\.db|desktop\.ini|_SUCCESS)$
    | ^(manifest|metadata|condition|symbology)\.(json|csv)$  # what comes with a Databento download
    | \.(md|pdf|html?|png|jpe?g|toml|py|sha256|md5)$
    """,
    re.IGNORECASE | re.VERBOSE,
)


def is_data(path: PurePath, neighbours: Collection[PurePath]) -> bool:
    name = path.name
    if _NOT_DATA.search(name):
        return False
    # HistData puts a status report beside each file, and LOBSTER's book is read with its messages.
    if name.startswith("DAT_") and path.suffix == ".txt" and path.with_suffix(".csv") in neighbours:
        return False
    return not (
        "_orderbook_" in name and path.with_name(name.replace("_orderbook_", "_message_")) in neighbours
    )


def find_files(paths: Sequence[Path]) -> list[Path]:
    """The files named and the data files under the folders named, each once."""
    named = set(paths)
    found: dict[str, Path] = {}
    for path in paths:
        if path.is_dir():
            files = _under(path)
            if not files:
                raise UnusableInput(f"{path}: the folder holds no data files")
        elif not path.exists() and str(path) != "-":
            raise UnusableInput(f"{path}: no such file or folder")
        else:
            files = [] if "_orderbook_" in path.name and not is_data(path, named) else [path]
        for file in files:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def _under(folder: Path) -> list[Path]:
    try:
        entries = set(folder.iterdir())
    except OSError as error:
        raise UnusableInput(f"{folder}: {error.strerror}") from None
    files = []
    for entry in sorted(entries):
        if not is_data(entry, entries):
            continue
        if not entry.is_dir():
            files.append(entry)
        elif not (entry.is_symlink() and folder.resolve().is_relative_to(entry.resolve())):
            files += _under(entry)
    return files
