"""The `--chart` option, checked before any long work begins."""

from pathlib import Path
from typing import Annotated

import typer

from schemas.errors import UnusableInput

_FORMATS = (".png", ".svg", ".pdf")


def checked_chart(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in _FORMATS:
        raise UnusableInput(f"{path}: a chart's name must end in {', '.join(_FORMATS)}")
    if path and not path.parent.is_dir():
        raise UnusableInput(f"{path}: there is no such folder")
    return path


Chart = Annotated[
    Path | None, typer.Option(metavar="FILE", callback=checked_chart, help="Draw a chart: PNG, SVG or PDF.")
]
