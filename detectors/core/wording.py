"""The phrases and figures that alerts of every family share."""

from collections.abc import Sequence

from schemas.evidence import Explanation, Figure


def amount(value: float) -> str:
    size = abs(value)
    for unit, word in ((1e9, "billion"), (1e6, "million")):
        if size >= unit:
            return f"{size / unit:,.{2 if unit == 1e9 else 1}f} {word}"
    return f"{size:,.0f}" if size >= 100 else f"{size:.3g}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def figure(label: str, value: float, unit: str = "", digits: int = 1) -> Figure:
    return Figure(label=label, value=round(value, digits), unit=unit)


def above_or_below(gap: float) -> str:
    return "above" if gap > 0 else "below"


def tested(cause: str, fits: bool | None, detail: str) -> Explanation:
    """An innocent cause and whether the data fits it. None means that it could not be tested."""
    return Explanation(
        cause=cause, verdict="untested" if fits is None else "fits" if fits else "does_not_fit", detail=detail
    )
