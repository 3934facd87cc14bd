"""Kafka, a worker, the desk, Prometheus and Alertmanager, all real, watching the demo day."""

import json
import re
import shutil
import subprocess
import threading
import time
import urllib.parse
import urllib.request
from contextlib import ExitStack, closing
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml

from deploy.grafana.build import FOLDER
from deploy.kafka.local_broker import free_port
from settlewatch.scenarios.demo import demo_day
from tests.service import Deployment, cut_at, in_order
from tests.support import COMMAND, ROOT, environment, eventually, unavailable

RULES = ROOT / "deploy" / "prometheus"
CHOICES = {
    "volatility": [("VIX", "SPX")],
    "fixes": [("WMR", "GBPUSD"), ("LBMA-GOLD", "XAUUSD")],
    "health": [("", ".*")],
}


def tool(*names):
    return next(filter(None, map(shutil.which, names)), None) or unavailable(f"{names[0]} is not installed")


def promtool(*arguments, stdin=None):
    run = subprocess.run([tool("promtool"), *arguments], input=stdin, capture_output=True, text=True)
    return run.returncode, run.stdout + run.stderr if run.returncode else ""


def fetch(url):
    try:
        with urllib.request.urlopen(url, timeout=10) as response:
            return response.read().decode()
    except OSError:
        return ""


class Stack(ExitStack):
    def start(self, broker, folder):
        self.folder, self.received = folder, []
        self.desk, self.prometheus, alertmanager = (f"127.0.0.1:{free_port()}" for _ in range(3))
        # Nothing listens at the route's address, so that notifications fail and are counted.
        route = f'kind = "webhook"\nurl = "http://127.0.0.1:{free_port()}/"\nsecret = "for-this-test"'
        settings = f'[desk]\nnotify_history = true\ngather = "0s"\n[desk.routes.down]\n{route}'
        self.deployment = self.enter_context(closing(Deployment(broker, folder.name, folder, settings)))
        self.worker = self.deployment.start()
        desk = ["desk", "--store", folder / "alerts.db", "--port", self.desk.split(":")[1]]
        self._run([*COMMAND, *desk, "--config", self.deployment.config_file])

        routing = yaml.safe_load((ROOT / "deploy/alertmanager/alertmanager.yml").read_text())
        routing["receivers"][1]["webhook_configs"] = [{"url": self._receiver()}]
        alone = ["--cluster.listen-address=", f"--storage.path={folder / 'silences'}"]
        self._serve(tool("prometheus-alertmanager", "alertmanager"), alertmanager, routing, alone)

        scraping = yaml.safe_load((RULES / "prometheus.yml").read_text())
        scraping["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        scraping["rule_files"] = [str(RULES / name) for name in scraping["rule_files"]]
        scraping["alerting"]["alertmanagers"][0]["static_configs"] = [{"targets": [alertmanager]}]
        scraping["scrape_configs"] = [
            {"job_name": job["job_name"], "static_configs": [{"targets": [target]}]}
            for job, target in zip(
                scraping["scrape_configs"], [f"127.0.0.1:{self.worker.port}", self.desk], strict=True
            )
        ]
        self._serve(
            tool("prometheus"), self.prometheus, scraping, [f"--storage.tsdb.path={folder / 'series'}"]
        )
        eventually(
            lambda: self.query("settlewatch_ready == 1") and self.query("settlewatch_desk_connected == 1")
        )

    def query(self, expression):
        """Over the last ten minutes, as a panel would ask."""
        now = time.time()
        question = urllib.parse.urlencode({"query": expression, "start": now - 600, "end": now, "step": 1})
        answer = fetch(f"http://{self.prometheus}/api/v1/query_range?{question}")
        return json.loads(answer)["data"]["result"] if answer else []

    def has_data(self, alternatives):
        return any(map(self.query, alternatives))

    def _serve(self, program, address, config, options):
        path = self.folder / f"{address.split(':')[1]}.yml"
        path.write_text(yaml.safe_dump(config))
        self._run([program, f"--config.file={path}", f"--web.listen-address={address}", *options])

    def _run(self, command):
        with (self.folder / "servers.log").open("ab") as log:
            process = self.enter_context(subprocess.Popen(command, stdout=log, stderr=log, env=environment()))
        self.callback(process.kill)

    def _receiver(self):
        received = self.received

        class Receiver(BaseHTTPRequestHandler):
            def do_POST(self):
                received.extend(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"])
                self.send_response(200)
                self.end_headers()

        server = self.enter_context(HTTPServer(("127.0.0.1", 0), Receiver))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.callback(server.shutdown)
        return f"http://127.0.0.1:{server.server_port}/"


def queries(name):
    """Every query of a dashboard, once for each choice of its variables."""
    dashboard = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    targets = [target for panel in dashboard["panels"] for target in panel.get("targets", [])]
    expressions = [own["expr"] for own in (*targets, *dashboard["annotations"]["list"])]
    expressions += [
        re.fullmatch(r"label_values\((.*), \w+\)", own["query"])[1] for own in dashboard["templating"]["list"]
    ]
    for expression in expressions:
        spans = expression.replace("$__range", "1h").replace("$__rate_interval", "20s")
        yield [
            spans.replace("$benchmark", benchmark).replace("$market", market)
            for benchmark, market in CHOICES[name]
        ]


@pytest.mark.waits
def test_the_whole_stack(broker, prefix, tmp_path):
    folder = tmp_path / prefix
    folder.mkdir()
    with Stack() as stack:
        stack.start(broker, folder)
        for piece, market in zip(
            cut_at(in_order(demo_day(0)), ["2025-05-21T13:20:00Z", "2025-05-21T15:00:00Z"]),
            ["SPX", "GBPUSD", None],
            strict=True,
        ):
            stack.deployment.publish(piece)
            eventually(
                lambda own=market: not own or stack.query(f'settlewatch_window_open{{market="{own}"}} == 1')
            )

        eventually(lambda: {"SPX", "GBPUSD"} <= {alert["labels"]["market"] for alert in stack.received})
        assert {alert["labels"]["alertname"] for alert in stack.received} == {"SettlewatchHighAlert"}
        eventually(lambda: stack.query("settlewatch_notifications_failed_total > 0"))
        for name in CHOICES:
            for alternatives in queries(name):
                eventually(partial(stack.has_data, alternatives))

        exported = [stack.worker.get("/metrics")[1], fetch(f"http://{stack.desk}/metrics")]
    for text in exported:
        assert promtool("check", "metrics", stdin=text) == (0, "")
    names = set(re.findall(r"^# TYPE (settlewatch_\w+)", "".join(exported), re.MULTILINE))
    assert set(re.findall(r"settlewatch_\w+", (RULES / "rules.yml").read_text())) <= names
    documented = re.findall(
        r"^\| `(\w+)` \| (\w+) \| ([^|]*)\|", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE
    )
    assert {f"settlewatch_{name}" for name, *_ in documented} == names
    for name, kind, labels in documented:
        assert f"# TYPE settlewatch_{name} {kind}" in "".join(exported)
        sample = re.search(rf"^settlewatch_{name}(\{{.*\}})? ", "".join(exported), re.MULTILINE)
        assert sample is None or set(re.findall(r"(\w+)=\"", sample[0])) == set(re.findall(r"\w+", labels)), (
            name
        )


@pytest.mark.parametrize(
    "command", ["check config prometheus.yml", "check rules rules.yml", "test rules rules_test.yml"]
)
def test_promtool_passes(command):
    *words, file = command.split()
    assert promtool(*words, RULES / file) == (0, "")


def test_every_rule_has_its_runbook_entry():
    rules = [
        rule
        for group in yaml.safe_load((RULES / "rules.yml").read_text())["groups"]
        for rule in group["rules"]
    ]
    entries = re.findall(r"^## (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert entries == [rule["alert"] for rule in rules]
    assert [rule["annotations"]["runbook"] for rule in rules] == [
        f"docs/runbook.md#{own.lower()}" for own in entries
    ]
