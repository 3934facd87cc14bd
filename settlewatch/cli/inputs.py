"""The files that `replay` and `publish` are given: folders, standard input and progress."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from settlewatch.cli.terminal import console
from streams.readers.finding import find_files
from streams.readers.sources import PIPE_COPIES

STDIN = Path("-")


@contextmanager
def input_files(arguments: Sequence[Path]) -> Iterator[list[Path]]:
    """Standard input and pipes are copied to files first, since sorting may read them twice."""
    with tempfile.TemporaryDirectory(prefix="settlewatch-") as folder:
        paths = []
        for index, path in enumerate(arguments):
            if path == STDIN or path.is_fifo():
                copy = Path(folder, f"{PIPE_COPIES}{index}", "stdin" if path == STDIN else path.name)
                copy.parent.mkdir()
                with (
                    copy.open("wb") as target,
                    sys.stdin.buffer if path == STDIN else path.open("rb") as pipe,
                ):
                    shutil.copyfileobj(pipe, target)
                paths.append(copy)
            else:
                paths.append(path)
        yield find_files(paths)


@contextmanager
def progress_bar(paths: Sequence[Path]) -> Iterator[Callable[[int], None] | None]:
    """Shown only on a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    columns = ("Reading", BarColumn(), DownloadColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=sum(path.stat().st_size for path in paths))
        yield lambda size: bar.advance(task, size)
