"""Simulated afternoons around the 4pm London fix."""

from settlewatch.scenarios.contract import abusive, innocent
from settlewatch.scenarios.fix import many_days, one_day

SCENARIOS = (
    abusive("fix-spike", one_day.spike, "fix.price_impact"),
    innocent("fix-news-jump", one_day.news_jump, "fix.price_impact", leaves=["fix.price_impact"]),
    abusive("fix-heavy-window", many_days.heavy_window, "fix.volume_spike", without_motive=[one_day.LEAD]),
    innocent("fix-month-end", many_days.month_end_flow, "fix.volume_spike", leaves=["fix.volume_spike"]),
    abusive("fix-banging", one_day.banging, "fix.banging", naming=[one_day.LEAD]),
    innocent("fix-client-hedge", one_day.client_hedge, "fix.banging"),
    abusive("fix-own-banging", one_day.own_banging, "fix.banging", naming=[one_day.LEAD]),
    innocent("fix-own-client-hedge", one_day.own_client_hedge, "fix.banging"),
    abusive("fix-front-running", one_day.front_running, "fix.front_running", naming=[one_day.LEAD]),
    abusive("fix-own-front-running", one_day.own_front_running, "fix.front_running", naming=[one_day.LEAD]),
    innocent("fix-late-booking", one_day.late_booking, "fix.front_running", leaves=["fix.front_running"]),
    abusive("fix-concerted", many_days.concerted, "fix.concerted", naming=many_days.GROUP),
    innocent("fix-common-flow", many_days.common_flow, "fix.concerted"),
    abusive("fix-spoofing", one_day.spoofing, "fix.spoofing", naming=[one_day.LEAD]),
    abusive("fix-own-spoofing", one_day.own_spoofing, "fix.spoofing", naming=[one_day.LEAD]),
    innocent("fix-market-making", one_day.market_making, "fix.spoofing"),
    abusive("fix-wrong-rate", one_day.wrong_rate, "fix.off_market"),
    innocent("fix-sampling-difference", one_day.sampling_difference, "fix.off_market"),
)
