"""Events and outputs as DataFrames, and a DataFrame as a file that the readers take."""

import json
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from schemas.errors import UnusableInput
from schemas.outputs import Envelope, as_json_value
from schemas.records import Record

_INSTANTS = ["time", "window", "start", "end"]


def events_frame(events: Iterable[Record]) -> pd.DataFrame:
    """Columns that no event fills are left out."""
    rows = [{"type": event.type, **msgspec.structs.asdict(event)} for event in events]  # type: ignore[arg-type]
    # As objects, because a column with gaps would round nanoseconds to a float.
    frame = pd.DataFrame(rows, dtype=object).dropna(axis="columns", how="all")
    return _typed(frame.drop(columns="version", errors="ignore"))


def outputs_frame(outputs: Iterable[Envelope], kind: type[Envelope]) -> pd.DataFrame:
    """The columns are the same whether or not there are rows."""
    columns = [name for name in kind.model_fields if name not in ("schema_", "kind", "window")]
    rows = [output.model_dump(mode="json") for output in outputs]
    if "window" in kind.model_fields:
        columns += ["start", "end"]
        rows = [row | row["window"] for row in rows]
    return _typed(pd.DataFrame(rows, columns=columns, dtype=object))


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    for name in frame.columns.intersection(_INSTANTS):
        present = frame[name].dropna().infer_objects()
        spelling = None if present.dtype.kind == "i" else "ISO8601"
        frame[name] = pd.to_datetime(present, utc=True, format=spelling).dt.as_unit("ns")
    return frame.infer_objects()


def save_frame(frame: pd.DataFrame, folder: Path) -> Path:
    """A frame of events is saved as events. Any other is saved as a table, whose columns are recognised."""
    folder.mkdir()
    path = folder / "DataFrame"
    if frame.index.name:
        frame = frame.reset_index(drop=frame.index.name in frame.columns)
    if frame.empty:
        raise UnusableInput("the DataFrame is empty")
    zoned = "time" in frame and isinstance(frame["time"].dtype, pd.DatetimeTZDtype)
    if not (zoned and {"type", "market"} <= {*frame.columns}):
        frame.to_csv(path, index=False)
        return path
    with path.open("w", encoding="utf-8") as file:
        for row in frame.to_dict("records"):
            event = {name: _field(value) for name, value in row.items() if pd.isna(value) is not True}
            file.write(json.dumps(event, default=str) + "\n")
    return path


def _field(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    # A column of whole numbers with gaps has become floats.
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    return as_json_value(value)
