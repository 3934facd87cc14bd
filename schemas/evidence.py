"""What an alert carries to make its case: figures, charts, participants and innocent explanations."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from schemas.fields import Side, Time

# Keeps an alert far below Kafka's default message size. Detectors thin anything longer.
CHART_POINTS = 1_000
LISTED_ACCOUNTS = 20

Numbers = Annotated[list[float], Field(max_length=CHART_POINTS)]
Gappy = Annotated[list[float | None], Field(max_length=CHART_POINTS)]


class OutputPart(BaseModel):
    """A part of an output. Unknown fields are kept, so that older readers lose nothing."""

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False, defer_build=True)


class Figure(OutputPart):
    label: str
    value: float | str
    unit: str = ""


class Attribution(OutputPart):
    """What one participant did, and what the benchmark would have been without them."""

    participant: str
    share: float | None = Field(default=None, description="Their part of the activity, from 0 to 1.")
    benchmark_without: float | None = None
    effect: float | None = Field(default=None, description="The benchmark less `benchmark_without`.")
    gain: float | None = Field(
        default=None, description="Money gained on a known stake, less `cost`. Null if no stake is known."
    )
    cost: float | None = Field(default=None, description="Money that their trading lost against fair prices.")
    currency: str | None = None
    figures: list[Figure] = []
    accounts: list[str] = Field(
        default=[],
        description=f"If the participant is an owner, its first {LISTED_ACCOUNTS} accounts by name.",
    )
    more_accounts: bool = Field(default=False, description="Whether the owner has more than those listed.")


class Explanation(OutputPart):
    """An innocent cause that was tested against the data."""

    cause: str
    verdict: Literal["fits", "does_not_fit", "untested"]
    detail: str


class StripChart(OutputPart):
    """Out-of-the-money volume and index weight by strike."""

    chart: Literal["strip"] = "strip"
    title: str
    forward: float
    strikes: Numbers
    volumes: Numbers
    weights: Numbers
    steps: Numbers = Field(default=[], description="Strikes at which ΔK changes.")


class OpeningChart(OutputPart):
    """The price that each strike counted at, against a bid and an ask."""

    chart: Literal["opening"] = "opening"
    title: str
    forward: float
    strikes: Numbers
    prices: Numbers
    bids: Gappy
    asks: Gappy
    effects: Numbers = Field(default=[], description="Each strike's part of the gap, in index points.")
    price_label: str = "Settlement price"
    spread_label: str = "Opening spread"


class Line(OutputPart):
    label: str
    values: Gappy


class Band(OutputPart):
    label: str
    low: Gappy
    high: Gappy


class Level(OutputPart):
    label: str
    value: float


class Mark(OutputPart):
    """A trade or an order drawn on a path."""

    time: Time
    price: float
    size: float
    side: Side
    label: str = Field(description="Groups marks in the legend, such as a participant's name.")


class PathChart(OutputPart):
    """Prices or index values through a window. Lines and the band have a value for each of `times`."""

    chart: Literal["path"] = "path"
    title: str
    unit: str
    times: Annotated[list[Time], Field(max_length=CHART_POINTS)]
    lines: list[Line]
    band: Band | None = None
    levels: list[Level] = []
    marks: Annotated[list[Mark], Field(max_length=CHART_POINTS)] = []


class RoundsChart(OutputPart):
    """Price and imbalance (buying less selling) by auction round."""

    chart: Literal["rounds"] = "rounds"
    title: str
    unit: str
    rounds: Annotated[list[int], Field(max_length=CHART_POINTS)]
    prices: Numbers
    imbalances: Numbers
    tolerance: float
    orders: list[Line] = Field(default=[], description="Named participants' signed sizes by round.")


class BarChart(OutputPart):
    """Values by category, such as volume by day or flow by participant."""

    chart: Literal["bars"] = "bars"
    title: str
    axis: str
    unit: str
    labels: Annotated[list[str], Field(max_length=CHART_POINTS)]
    values: Numbers
    highlighted: list[int] = Field(default=[], description="Positions of the bars that the alert is about.")
    levels: list[Level] = []


Chart = Annotated[
    StripChart | OpeningChart | PathChart | RoundsChart | BarChart, Field(discriminator="chart")
]


class Evidence(OutputPart):
    figures: list[Figure] = Field(default=[], description="The few numbers that a reader needs first.")
    charts: list[Chart] = []
    attributions: list[Attribution] = []
    explanations: list[Explanation] = []
    baseline: str | None = Field(default=None, description="What the window was compared with, and its size.")
    assumptions: list[str] = []
    statistics: dict[str, Any] = Field(default={}, description="The same as in the window record.")
