"""The file that holds a fitted Bayesian quadrature index, as `settlewatch study vix --save` writes it."""

import json
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from schemas.errors import UnusableInput, explain
from schemas.fields import MarketName, Settings

_MOST_BYTES = 1_000_000
_Points = Field(min_length=11, max_length=5_001)
SampledCurve = Annotated[tuple[Annotated[float, Field(ge=-1e3, le=1e3)], ...], _Points]
PositiveCurve = Annotated[tuple[Annotated[float, Field(ge=1e-20, le=1e3)], ...], _Points]


class QuadratureModel(Settings):
    """Curves are sampled evenly from `lowest` to `highest`, which are strikes over the forward at 30 days."""

    format: Literal["settlewatch-quadrature"] = "settlewatch-quadrature"
    version: Literal[1] = 1
    market: MarketName
    first_day: date
    last_day: date
    chains: int = Field(ge=1)
    lowest: float = Field(gt=0, lt=1)
    highest: float = Field(gt=1, le=3)
    mean: SampledCurve
    signal_sd: PositiveCurve
    noise_sd: PositiveCurve
    length_scale: float = Field(ge=0.005, le=1)
    impact: PositiveCurve = Field(description="Price move for one contract bought, over the forward.")
    outside: float = Field(ge=-1, le=1, description="The mean variance that the curves leave out.")
    traders: int = Field(ge=3, le=10_000)
    position_sd: float = Field(ge=0, le=1e15, description="Option multipliers gained per unit of variance.")

    @model_validator(mode="after")
    def _one_grid(self) -> Self:
        if len({len(curve) for curve in (self.mean, self.signal_sd, self.noise_sd, self.impact)}) > 1:
            raise ValueError("the curves differ in length")
        return self


def _load(value: Any) -> Any:
    if not isinstance(value, str | Path):
        return value
    advice = "write one with `settlewatch study vix FILE... --save MODEL`"
    try:
        with Path(value).open("rb") as file:
            content = json.loads(file.read(_MOST_BYTES))
    except OSError as error:
        raise ValueError(f"{value}: {error.strerror}") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != "settlewatch-quadrature":
        raise ValueError(f"{value} is not a fitted model; {advice}")
    if content.get("version") != 1:
        raise ValueError(f"{value} has version {content.get('version')!r}, and this release reads only 1")
    try:
        return QuadratureModel.model_validate(content)
    except ValidationError as error:
        raise ValueError(f"{value}: {explain(error)}") from None


# A path in the configuration. It is read on validation, so the content alone decides results and hashes.
ModelFile = Annotated[QuadratureModel, BeforeValidator(_load)]


def check_model_path(path: Path) -> None:
    """A model may replace only another model."""
    if not path.parent.is_dir():
        raise UnusableInput(f"{path}: there is no such folder")
    if path.exists():
        try:
            _load(path)
        except ValueError:
            raise UnusableInput(f"{path} exists and is not a fitted model, so it is not replaced") from None


def save_model(model: QuadratureModel, path: Path) -> None:
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_text(model.model_dump_json() + "\n", encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise UnusableInput(f"{path}: {error.strerror}") from None
