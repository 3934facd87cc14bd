"""Lists what this code offers to programs, one thing a line.

To freeze a release, run `python -m tests.released.offered > tests/released/COMMIT.txt` on it.
"""

import dataclasses
import inspect
import tempfile
import tomllib
from enum import EnumType
from pathlib import Path
from types import SimpleNamespace
from typing import Literal, get_args, get_origin

import typer

import settlewatch
from detectors.registry import catalogue
from schemas.events import TOPICS
from schemas.outputs import OUTPUT_TOPICS
from settlewatch import api, plugins
from settlewatch.cli.app import build
from settlewatch.desk.database import Database
from settlewatch.desk.health import Health
from settlewatch.desk.web.application import Desk
from settlewatch.scenarios.catalogue import SCENARIOS
from settlewatch.scenarios.demo import demo_day
from streams.configuration import Config
from streams.kafka.topics import CHECKPOINTS, topic_name
from streams.metrics.service import Service
from tests.rig import Rig
from tests.service import in_order
from tests.support import ROOT, cli_json


def choices(parameter):
    kind = parameter.type_descriptor.annotation
    return get_args(kind) if get_origin(kind) is Literal else list(kind) if isinstance(kind, EnumType) else ()


def commands(command, path="settlewatch"):
    yield f"command {path}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        names = [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts
        for name in (*names, *each.secondary_opts):
            yield f"command {path} {name}"
            yield from (f"command {path} {name} = {choice}" for choice in choices(each))
            if each.required:
                yield f"required: command {path} | {name}"
        if each.envvar:
            yield f"variable {each.envvar}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{path} {name}")


def signature(function, path):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        positional = f" at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        yield f"{path} {each.name}{positional}"
        if each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"required: {path} | {each.name}"


def python_names(module):
    for name in module.__all__:
        thing, path = getattr(module, name), f"python {module.__name__}.{name}"
        yield path
        if inspect.isfunction(thing):
            yield from signature(thing, path)
        elif dataclasses.is_dataclass(thing):
            yield from (f"{path}.{field.name}" for field in dataclasses.fields(thing))
        if inspect.isclass(thing):
            for member, value in vars(thing).items():
                if not member.startswith("_") and inspect.isfunction(value):
                    yield f"{path}.{member}"
                    yield from signature(value, f"{path}.{member}")


def study_options():
    """`settlewatch.study` passes its keywords on to these."""
    for name in ("auction", "cot", "fix", "index", "vix", "weights"):
        for each in inspect.signature(getattr(api, f"study_{name}")).parameters.values():
            if each.default is not each.empty:
                yield f"python settlewatch.study({name}) {each.name}"


def fields(node, path, definitions, *, given):
    """Walks a JSON Schema. A tagged object goes by its tag, so that classes may be renamed."""
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    properties = node.get("properties", {})
    tags = [properties[key].get("const") for key in ("type", "kind", "chart") if key in properties]
    path += "".join(f"({tag})" for tag in tags if tag)
    yield path
    yield from (f"{path} = {choice}" for choice in node.get("enum", ()))
    if given:
        yield from (f"required: {path} | {name}" for name in node.get("required", ()))
    for name, child in properties.items():
        yield from fields(child, f"{path}.{name}", definitions, given=given)
    inner = [node.get("items"), node.get("additionalProperties"), *node.get("patternProperties", {}).values()]
    for child in (*inner, *node.get("anyOf", ()), *node.get("oneOf", ())):
        if isinstance(child, dict):
            yield from fields(child, path, definitions, given=given)


def contracts():
    for name in ("events", "outputs", "configuration"):
        [schema] = cli_json("schema", name)
        yield from fields(schema, name, schema["$defs"], given=name != "outputs")
    for name, detector in catalogue().items():
        yield from fields(detector.parameters.model_json_schema(), f"detector {name}", {}, given=True)


def running(folder):
    """The routes, and the metrics and readings of a worker and a desk that have seen a day."""
    rig, service = Rig(), Service()
    service.own({0: rig.partition})
    service.checkpointed[0] = rig.now
    vstoxx = next(each for name, each in SCENARIOS.items() if name.startswith("vstoxx"))
    rig.publish(in_order(demo_day(0) + vstoxx.events(0)))
    rig.run(3)
    service.observe([output for output in rig.outputs if hasattr(output, "id")])
    for reading in rig.results.readings:
        yield from (f"reading {reading.name} {key}" for key in reading.detail)
    for window in rig.results.windows:
        yield from (f"statistic {window.benchmark} {key}" for key in window.statistics)
        for name, outcome in window.detectors.items():
            yield from (f"statistic {name} {key}" for key in outcome.statistics)
    with Database(folder / "alerts.db") as store:
        desk = Health(store, ["route"], SimpleNamespace(problem=None, lag=0))
        for metric in (*service.collect(), *desk.collect()):
            yield f"metric {metric.name} {metric.type}"
            yield from (f"metric {each.name} {label}" for each in metric.samples for label in each.labels)
    for route in Desk(folder / "alerts.db", Config(), "127.0.0.1", None).application().router.routes():
        yield f"route {route.method} {route.resource.canonical}"


def offered():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    with tempfile.TemporaryDirectory() as folder:
        return {
            *commands(typer.main.get_command(build())),
            *python_names(settlewatch),
            *(f"python settlewatch.plugins.{name}" for name in plugins.__all__),
            *study_options(),
            *contracts(),
            *running(Path(folder)),
            *(f"topic {topic_name(Config(), topic)}" for topic in (*TOPICS, *OUTPUT_TOPICS, CHECKPOINTS)),
            *(f"scenario {name}" for name in SCENARIOS),
            *(f"extra {name}" for name in project["optional-dependencies"]),
        }


if __name__ == "__main__":
    print("\n".join(sorted(offered())))
