"""What a study gives back, and its forms: terminal tables, JSON Lines and DataFrames."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from schemas.outputs import as_json_value
from settlewatch.cli.terminal import console, printable
from settlewatch.studies.charts import Panel, save_chart

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


@dataclass(frozen=True)
class StudyTable:
    name: str
    title: str
    # The fields that a reader is shown, each with its heading and format. Rows may hold more.
    columns: dict[str, tuple[str, str]]
    rows: list[Row]
    # The rows that a reader is shown, where all would be too many.
    excerpt: list[Row] | None = None

    @property
    def headings(self) -> list[str]:
        return [heading for heading, _ in self.columns.values()]

    def cells(self) -> Iterator[list[str]]:
        for row in self.rows if self.excerpt is None else self.excerpt:
            yield [_spell(as_json_value(row.get(key)), spec) for key, (_, spec) in self.columns.items()]


def _spell(value: Any, spec: str) -> str:
    """The format "n" gives four significant digits, and whole numbers with commas from a thousand up."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else ""
    if spec == "n":
        spec = ",.0f" if 1_000 <= abs(value) < 1e15 else ".4g"
    return printable(format(value, spec))


@dataclass(frozen=True, repr=False)
class Study:
    """`study["name"]` is one of its tables as a DataFrame, and `print(study)` shows them all."""

    name: str
    tables: list[StudyTable]
    notes: list[str] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)

    def keys(self) -> list[str]:
        return [table.name for table in self.tables]

    def __getitem__(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        for table in self.tables:
            if table.name == name:
                return pd.DataFrame(table.rows)
        raise KeyError(f"{name!r}: the tables are {', '.join(self.keys())}")

    def __repr__(self) -> str:
        from rich import box
        from rich.table import Table as Grid

        screen = console()
        with screen.capture() as captured:
            for table in self.tables:
                grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
                for heading, spec in table.columns.values():
                    grid.add_column(heading, justify="right" if spec else "left", overflow="fold")
                for cells in table.cells():
                    grid.add_row(*cells)
                screen.print(printable(table.title), style="bold")
                screen.print(grid if table.rows else "None.", "")
            for note in self.notes:
                screen.print(printable(note))
        return "\n".join(line.rstrip() for line in captured.get().splitlines()).rstrip()

    def save_chart(self, path: str | Path) -> None:
        """As PNG, SVG or PDF, by the name's ending."""
        save_chart(self.panels, Path(path))
