"""A date and time as a web browser spells them in its user's language."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache

_LANGUAGES = re.findall(
    r"\w+",
    """es de de_AT fr it pt nl ru pl cs hr sk sl sr sr_Latn uk bg ro hu el tr sv nb da fi is et lv lt ca gl
    af id ms fil he ar hi bn th""",
)
_OFFSET = re.compile(r"(?:gmt|utc|гринуич|غرينتش)\s*(?:([-+−–])\s*(\d\d?)(?:[:.]?(\d\d))?)?")
_ZONE = re.compile(r"(?<![a-z])([ecmp][sd]t|[ec]t|ces?t|bst|jst|hkt|sgt)(?![a-z])")
_CLOCKS = (r"(?<!\d)(\d\d?)\s*[:h]\s*(\d\d)(?::\d\d)?(?!\d)", r"(?<![\d.])(\d\d?)\.(\d\d)(?![\d.])")
_NUMBERED = (
    r"(?P<y>\d{4})\s*[年년-]\s*(?P<m>\d\d?)\s*[月월-]\s*(?P<d>\d\d?)",
    r"(?P<d>\d\d?) (?:tháng|thg) (?P<m>\d\d?)\D+(?P<y>\d{4})",
)
_ENGLISH = "january february march april may june july august september october november december"
_MORNING, _AFTERNOON = "오전|上午|午前|凌晨|清晨|早上", "오후|下午|午後|晚上|傍晚|中午"
_BUDDHIST_ERA = 543

Vocabulary = tuple[dict[str, int], dict[str, bool]]


def readings_of(line: str) -> list[str]:
    """Each thing that the line can mean, as `2023-02-18 07:01 -05:00`, earliest first.

    There can be two: "listopada" is October in Croatian and November in Polish.
    """
    text, zone = _without_zone(_folded(line))
    clock = next(filter(None, (re.search(pattern, text) for pattern in _CLOCKS)), None)
    if clock is None:
        return []
    text = f"{text[: clock.start()]} {text[clock.end() :]}"
    found = set()
    dates = list(_dates(text))
    # Languages share the names of months, and the one that also knows the mark for the half day is right.
    for year, month, day, afternoon in [own for own in dates if own[3] is not None] or dates:
        hour = int(clock[1]) if afternoon is None else int(clock[1]) % 12 + 12 * afternoon
        year -= _BUDDHIST_ERA * (year > 2400)
        found.add(f"{year}-{month:02}-{day:02} {hour:02}:{clock[2]} {zone}".strip())
    return sorted(found)


def _folded(text: str) -> str:
    """Lower case, with ASCII digits and none of the marks that set the direction of writing."""
    letters = unicodedata.normalize("NFKC", text).casefold()
    return "".join(str(unicodedata.decimal(c, c)) for c in letters if unicodedata.category(c) != "Cf")


def _words(text: str) -> list[str]:
    joined = re.sub(r"(?<=[ap])\. (?=m\.)", "", text).replace(".", "")
    return re.findall(r"[^\s\d,،@()/-]+", joined)


def _without_zone(text: str) -> tuple[str, str]:
    if match := _OFFSET.search(text):
        sign = "+" if match[1] in (None, "+") else "-"
        zone = f"{sign}{int(match[2] or 0):02}:{match[3] or '00'}"
    elif match := _ZONE.search(text):
        zone = match[1].upper()
    else:
        return text, ""
    return f"{text[: match.start()]} {text[match.end() :]}", zone


def _dates(text: str) -> Iterator[tuple[int, int, int, bool | None]]:
    """The year, month and day, and whether a twelve-hour clock shows the afternoon."""
    words = _words(text)
    english, halves = _english()
    half = next((halves[word] for word in words if word in halves), None)
    if match := next(filter(None, (re.search(pattern, text) for pattern in _NUMBERED)), None):
        if mark := re.search(f"({_AFTERNOON})|{_MORNING}", text):
            half = bool(mark[1])
        yield int(match["y"]), int(match["m"]), int(match["d"]), half
        return
    numbers = sorted(map(int, re.findall(r"\d{1,9}", text)))
    if len(numbers) != 2 or numbers[1] < 1000:
        return
    only_english = set(words) <= {*english, *halves, "at", "th", "st", "nd", "rd"}
    for months, own_halves in [_english()] if only_english else [_english(), *map(_vocabulary, _LANGUAGES)]:
        own_half = next((own_halves[word] for word in words if word in own_halves), None)
        for month in {months[word] for word in words if word in months}:
            yield numbers[1], month, numbers[0], half if own_half is None else own_half


def _english() -> Vocabulary:
    names = list(enumerate(_ENGLISH.split(), 1))
    months = {spelling: number for number, name in names for spelling in (name, name[:3])}
    return months | {"sept": 9}, {"am": False, "pm": True}


@cache
def _vocabulary(language: str) -> Vocabulary:
    from babel import Locale

    locale = Locale.parse(language)
    months = {
        # Catalan has "de gener" and "d’abril", and Hebrew joins "in" to the name.
        prefix + _words(_folded(name))[-1]: number
        for number, name in locale.months["format"]["wide"].items()
        for prefix in (("", "ב") if language == "he" else ("",))
    }
    periods = locale.day_periods["format"]["abbreviated"]
    return months, {
        "".join(_words(_folded(periods[key]))): key == "pm" for key in ("am", "pm") if key in periods
    }
