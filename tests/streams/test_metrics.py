import time

from prometheus_client import CollectorRegistry

from schemas.outputs import Notice
from schemas.times import HOUR, MINUTE
from settlewatch.scenarios.fix.one_day import fix_day
from streams.metrics.service import Service
from tests.rig import Rig
from tests.service import in_order

STERLING = {"benchmark": "WMR", "market": "GBPUSD"}


def test_readings_expire_alerts_count_once_and_a_market_handed_over_goes(monkeypatch):
    rig, service, registry = Rig(), Service(), CollectorRegistry()
    registry.register(service)
    service.own({0: rig.partition})
    rig.publish(in_order(fix_day(0)))
    rig.run(3)
    began = time.time_ns()
    for _ in range(2):
        service.observe([output for output in rig.outputs if not isinstance(output, Notice)])

    def exported(later):
        monkeypatch.setattr(time, "time_ns", lambda: began + later)
        values = [
            registry.get_sample_value("settlewatch_benchmark_value", STERLING | {"name": name})
            for name in ("fix_price", "fix")
        ]
        return [value is not None for value in values]

    [alert] = [alert for alert in rig.results.alerts if alert.detector == "fix.price_impact"]
    counted = STERLING | {"detector": alert.detector, "severity": alert.severity}
    assert registry.get_sample_value("settlewatch_alerts_total", counted) == 1
    assert [exported(later) for later in (MINUTE, 6 * MINUTE, 2 * HOUR)] == [
        [True, True],
        [False, True],
        [False, False],
    ]
    assert "no progress" in service.unhealthy()
    assert exported(0) == [True, True]
    service.own({})
    assert [
        sample for family in registry.collect() for sample in family.samples if "market" in sample.labels
    ] == []
