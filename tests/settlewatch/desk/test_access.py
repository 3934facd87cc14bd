import asyncio
import re
from contextlib import contextmanager

import pytest
import requests
from aiohttp.test_utils import TestClient, TestServer

from schemas.errors import UnusableInput
from settlewatch.desk import users
from settlewatch.desk.cases import read_case
from settlewatch.desk.keys import alert_key, window_key
from settlewatch.desk.reviews import local_actor
from settlewatch.desk.server import serving
from settlewatch.desk.web.application import Desk
from streams.configuration import Config
from tests.settlewatch.desk.samples import alert

KEY = alert_key(alert())
ALERT = f"/alerts/{KEY}"
PAGES = ["/", ALERT, f"{ALERT}/evidence.zip", "/alerts.csv", "/calendar", f"/windows/{window_key(alert())}"]
PASSWORD = "long enough to use"


class Client(requests.Session):
    def __init__(self, url):
        super().__init__()
        self.url = url

    def request(self, method, url, *arguments, **options):
        return super().request(method, self.url + url, *arguments, **options | {"allow_redirects": False})

    def token(self, path):
        return re.search(r'name="csrf_token" value="(\w+)"', self.get(path).text)[1]

    def submit(self, path, headers=None, **form):
        return self.post(path, {"csrf_token": self.token(path)} | form, headers=headers)


@contextmanager
def desk(store, **settings):
    store.add([alert()])
    with serving(store.path, Config(desk=settings), "127.0.0.1", 0) as url, Client(url) as client:
        yield client


def actors(store):
    return [(entry["actor"], entry["via"]) for entry in read_case(store, KEY).log]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "desk.example.invalid"])
def test_other_addresses_need_authentication(store, host):
    with pytest.raises(UnusableInput, match="without authentication"):
        Desk(store.path, Config(), host, None)


def test_an_exposed_desk_lets_prometheus_in_by_any_name_and_nothing_else(store):
    async def statuses():
        application = Desk(store.path, Config(desk={"password": PASSWORD}), "0.0.0.0", None).application()
        async with TestClient(TestServer(application, host="127.0.0.1")) as client:
            paths = ("/metrics", "/healthz", "/readyz", "/")
            return [(await client.get(path, headers={"Host": "desk:8470"})).status for path in paths]

    assert asyncio.run(statuses()) == [200, 200, 200, 400]


def test_the_host_check(store):
    with desk(store, public_url="https://desk.example.invalid", allowed_hosts=["other.invalid"]) as client:
        for host in ("localhost:1", "[::1]:1", "DESK.example.invalid", "other.invalid:8"):
            assert client.get("/", headers={"Host": host}).status_code == 200
        for host in ("rebound.invalid", "localhost.rebound.invalid", "127.0.0.1.rebound.invalid"):
            assert {client.get(path, headers={"Host": host}).status_code for path in ("/", "/metrics")} == {
                400
            }


def test_a_form_needs_its_own_token_and_origin(store):
    form = {"action": "comment", "note": "Keep <this>."}
    with desk(store) as client, Client(client.url) as stranger:
        refused = [
            client.post(ALERT, form),
            client.submit(ALERT, **form, csrf_token=stranger.token(ALERT)),
            client.submit(ALERT, **form, csrf_token="é"),
            client.submit(ALERT, {"Origin": "http://127.0.0.1:1"}, **form),
        ]
        assert {response.status_code for response in refused} == {403}
        assert "Keep &lt;this&gt;." in refused[0].text
        assert client.submit(ALERT, {"Origin": client.url}, **form).status_code == 303
    assert actors(store) == [(local_actor().name, "account")]


def test_users_sign_in_and_lose_access_when_removed(store):
    users.set_user(store, "officer", PASSWORD)
    assert PASSWORD not in users.stored_users(store)["officer"]
    with desk(store) as client:
        assert {client.get(page).status_code for page in PAGES} == {303}
        assert (
            client.post(ALERT, {"action": "take", "csrf_token": client.token("/sign-in")}).status_code == 401
        )
        assert 'settlewatch_open_alerts{severity="medium"} 1.0' in client.get("/metrics").text
        assert client.submit("/sign-in", name="officer", password="wrong").status_code == 401
        signed_in = client.submit("/sign-in?next=//elsewhere.invalid", name="officer", password=PASSWORD)
        assert signed_in.headers["Location"] == "/" and "HttpOnly" in signed_in.headers["Set-Cookie"]
        assert {client.get(page).status_code for page in PAGES} == {200}
        client.submit(ALERT, action="take")
        users.remove_user(store, "officer")
        assert {client.get(page).status_code for page in PAGES} == {401}
    assert actors(store) == [("officer", "password")]


def test_the_first_user_comes_from_a_file_and_guessing_is_stopped(store, tmp_path):
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    with desk(store, password_file=tmp_path / "password") as client:
        assert client.submit("/sign-in", name="admin", password=PASSWORD).status_code == 303
        session = dict(client.cookies)
        client.post("/sign-out", {"csrf_token": client.token("/")})
        assert client.get("/", cookies=session).status_code == 303
        for _ in range(5):
            client.submit("/sign-in", name="admin", password="wrong")
        assert "Too many attempts" in client.submit("/sign-in", name="admin", password=PASSWORD).text


def test_only_a_trusted_proxy_says_who_is_asking(store):
    identity = {"X-Forwarded-User": "officer"}
    with desk(store, identity_header="X-Forwarded-User", trusted_proxies=["127.0.0.2"]) as client:
        assert client.get("/", headers=identity).status_code == 401
    with desk(store, identity_header="X-Forwarded-User", trusted_proxies=["127.0.0.0/8"]) as client:
        assert client.get("/").status_code == 401
        client.headers.update(identity)
        client.submit(ALERT, action="close", reason="reported", seen=read_case(store, KEY).digest)
    assert actors(store) == [("officer", "proxy")]


def test_bad_requests_get_an_answer(store):
    expected = {
        "/?severity=grave": 400,
        "/?from=tomorrow": 400,
        "/?page=-1&search=%00%ff": 200,
        "/?page=999999": 200,
        "/calendar?from=0001-01-01": 400,
        "/calendar?from=1980-01-01": 200,
        "/calendar?from=2199-12-31": 200,
        "/alerts/none": 404,
        "/alerts/none/evidence.zip": 404,
        "/windows/none": 404,
        "/none": 404,
    }
    with desk(store) as client:
        assert {path: client.get(path).status_code for path in expected} == expected
        for form in ({"action": "close"}, {"action": "comment", "note": "x" * 10_001}, {"action": "delete"}):
            assert client.submit(ALERT, **form).status_code == 422
        with (
            pytest.raises(UnusableInput, match="--port"),
            serving(store.path, Config(), "127.0.0.1", int(client.url.rpartition(":")[2])),
        ):
            pass
    assert actors(store) == []
