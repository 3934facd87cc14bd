import json
from itertools import combinations

import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.build import DASHBOARDS, FOLDER


@pytest.fixture(params=DASHBOARDS)
def name(request):
    return request.param


@pytest.fixture
def provisioned(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def test_the_provisioned_file_is_what_the_sdk_builds(name, provisioned):
    assert provisioned == DASHBOARDS[name](), "run: python -m deploy.grafana.build"


def test_panels_come_whole_through_grafanas_own_models(provisioned):
    register_default_plugins()
    again = json.loads(JSONEncoder().encode(Dashboard.from_json(provisioned)))
    assert (again["panels"], again["templating"]) == (provisioned["panels"], provisioned["templating"])


def test_every_panel_has_a_unit_a_description_and_a_place_of_its_own(provisioned):
    for panel in provisioned["panels"]:
        assert panel["type"] == "row" or (panel["description"] and panel["fieldConfig"]["defaults"]["unit"])
    places = [panel["gridPos"] for panel in provisioned["panels"]]
    assert all(place["x"] + place["w"] <= 24 for place in places)
    for a, b in combinations(places, 2):
        assert a["y"] + a["h"] <= b["y"] or a["x"] + a["w"] <= b["x"]
