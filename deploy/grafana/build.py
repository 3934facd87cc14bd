"""Writes the dashboards: python -m deploy.grafana.build"""

import json
from pathlib import Path

from deploy.grafana.benchmarks import fixes, volatility
from deploy.grafana.health import health

FOLDER = Path(__file__).with_name("dashboards")
DASHBOARDS = {"volatility": volatility, "fixes": fixes, "health": health}

if __name__ == "__main__":
    for name, build in DASHBOARDS.items():
        text = json.dumps(build(), indent=1, ensure_ascii=False)
        (FOLDER / f"{name}.json").write_text(f"{text}\n", encoding="utf-8")
