"""Which of the values published for an auction is its price, and which are live prints."""

from collections.abc import Sequence
from dataclasses import dataclass

from detectors.auction.rounds import Round
from detectors.core.interests import STREAM_OF_PRINTS, Interests
from detectors.core.windows import Window

HOW_TO_MARK = "set `settlement` to true on the auction's price"


@dataclass(frozen=True)
class Publication:
    """`doubt` says why a published value was not used, as a clause."""

    price: float | None
    doubt: str | None = None


def publication(
    interests: Interests, window: Window, rounds: Sequence[Round], *, balanced: bool, usual_length: int
) -> Publication:
    known_from = rounds[-1].time if rounds else window.start
    if interests.marked_at is not None or not interests.unmarked:
        # Files often stamp a price with its auction's scheduled start.
        if window.start < (interests.marked_at or 0) < known_from:
            return Publication(None, "a value was published before the auction's last round")
        return Publication(interests.published)
    prints = interests.unmarked
    if balanced and any(each.value == rounds[-1].price for each in prints):
        return Publication(rounds[-1].price)
    if len(prints) >= STREAM_OF_PRINTS:
        return Publication(None, "several values were published, and none was marked as the settlement")
    possible = [each for each in prints if each.time >= known_from]
    if balanced:
        # The rounds are better evidence than a value that came long after them.
        possible = [each for each in possible if each.time <= window.end + usual_length]
    if not possible:
        return Publication(None, "a value was published at a time that does not fit the auction")
    chosen = next((each for each in possible if each.time >= window.end), possible[-1])
    doubt = "a second value was published, and not marked as the settlement" if len(prints) > 1 else None
    return Publication(chosen.value, doubt)
