from perf.detection_quality import filled
from perf.quality import simulated
from perf.quality.tables import recall_by_size


def test_the_page_gets_measured_tables_and_keeps_its_prose():
    host = next(host for host in simulated.HOSTS if host.scenario == "auction-ordinary")
    table = recall_by_size(simulated.measure(host, seeds=2))
    page = filled("Before\n<!-- rows -->\nstale\n<!-- end -->\nAfter\n", {"rows": table})
    assert page == f"Before\n<!-- rows -->\n{table}\n<!-- end -->\nAfter\n"
    assert "**2**: 0/2" in table
    assert "**200**: 2/2" in table
