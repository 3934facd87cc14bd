"""When a dealer knew of its clients' orders, and whether its trades were really done after that."""

from detectors.core.wording import tested
from detectors.fix.booking_lag import booking_lag
from detectors.fix.case import FixCase
from schemas.evidence import Explanation
from schemas.times import SECOND

_LOOK_BACK_MINUTES = 30  # twice the default run-up, which leaves half an hour for the null
_LAG = "Trades booked with the wrong time"


def first_knew(case: FixCase, name: str, direction: int) -> int | None:
    """The second of their first client order that way, if it came before the window."""
    orders = case.interests.client_orders.values()
    times = [one.received for one in orders if one.dealer == name and one.size * direction > 0]
    return (min(times) - case.layout.origin) // SECOND if times and min(times) < case.window.start else None


def earliest_minute(case: FixCase) -> int:
    """Half of the control period is always kept for the null."""
    layout = case.layout
    return min(max(layout.start // 60 - _LOOK_BACK_MINUTES, layout.run_up // 120), layout.run_up // 60)


def first_minute(case: FixCase, name: str, direction: int) -> int:
    """From when their trading bears on the benchmark: the run-up, or earlier client orders."""
    run_up, knew = case.layout.run_up // 60, first_knew(case, name, direction)
    return run_up if knew is None else min(max(knew // 60, earliest_minute(case)), run_up)


def booked_late(case: FixCase, name: str, direction: int) -> Explanation:
    if (knew := first_knew(case, name, direction)) is None:
        return tested(_LAG, None, "They had no client orders before the window.")
    lag = booking_lag(case.prices, case.tape.accounts[name].prints)
    if lag is None:
        return tested(_LAG, None, "Too few of their trades have quotes beside them.")
    if not lag.seconds:
        return tested(_LAG, False, f"Their prices fit the quotes as stamped, to {lag.error_bp:.1f} bp.")
    ahead = (lag.true_seconds >= knew) & (lag.true_seconds < case.layout.start)
    detail = (
        f"Their prices fit the quotes of {abs(lag.seconds):,} s {'earlier' if lag.seconds > 0 else 'later'} "
        f"to {lag.error_bp:.1f} bp, against {lag.error_as_stamped_bp:.1f} bp as stamped. So corrected, "
        f"{ahead.mean():.0%} of them fall between the order and the window."
    )
    return tested(_LAG, bool(ahead.mean() < 0.5), detail)
