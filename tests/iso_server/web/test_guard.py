import pytest

from tests.support.dashboards import BEARER, TOKEN, client_of

PAUSE = {"kind": "pause"}
READABLE = ["/", "/static/main.js", "/view", "/healthz", "/metrics", "/api/v1/status"]
READABLE += ["/api/v1/agents", "/api/v1/openapi.json"]


def recorded_actions(running):
    return running.database.value("SELECT count(*) FROM actions")


def test_an_action_needs_the_token_even_on_loopback(running, client):
    for value in ("", "Bearer", "Bearer wrong", f"Bearer {TOKEN}x", TOKEN, "Bearer é".encode()):
        response = client.post("/api/v1/actions", json=PAUSE, headers={"Authorization": value})
        assert response.status_code == 401
    assert client.post(f"/api/v1/actions?token={TOKEN}", json=PAUSE).status_code == 401
    assert recorded_actions(running) == 0
    assert client.post("/api/v1/actions", json=PAUSE, headers=BEARER).status_code == 202
    assert recorded_actions(running) == 1


def test_beyond_loopback_everything_needs_the_token(running, client):
    exposed = client_of(running.ledger, host="0.0.0.0", stall_seconds=3600)
    for path in READABLE:
        assert client.get(path).status_code == 200
        assert exposed.get(path).status_code == 401
        assert exposed.get(path, headers=BEARER).status_code == 200
    assert "Sign in" in exposed.get("/").text


def test_the_cookie_lets_a_browser_read_and_never_act(running):
    exposed = client_of(running.ledger, host="0.0.0.0")
    assert exposed.post("/session").status_code == 401
    cookie = exposed.post("/session", headers=BEARER).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=strict" in cookie and TOKEN not in cookie
    assert exposed.get("/api/v1/status").status_code == 200
    assert exposed.post("/api/v1/actions", json=PAUSE).status_code == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8640"}, 200),
        ({"Host": "[::1]:8640"}, 200),
        ({"Host": "rebound.example:8640"}, 401),
        ({"Host": "127.0.0.1.rebound.example"}, 401),
        ({"X-Forwarded-For": "192.0.2.1"}, 401),
    ],
)
def test_reading_is_free_only_by_a_loopback_name_and_without_a_proxy(client, headers, status):
    assert client.get("/api/v1/status", headers=headers).status_code == status


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:9999"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_sites_are_refused_even_with_the_token(running, client, headers):
    assert client.post("/api/v1/actions", json=PAUSE, headers=BEARER | headers).status_code == 403
    assert client.get("/api/v1/status", headers=headers).status_code == 403
    assert client.options("/api/v1/actions", headers=headers).status_code == 403
    assert recorded_actions(running) == 0
    page = client.get("/", headers=headers)
    assert page.status_code == 200
    assert "frame-ancestors 'none'" in page.headers["content-security-policy"]


def test_a_large_or_endless_body_is_not_read(client):
    for content in (b" " * 2000, iter([b"{}"])):
        assert client.post("/api/v1/actions", content=content, headers=BEARER).status_code == 413


def test_only_the_pages_own_files_are_served(client):
    for name in ("..%2Fguard.py", "%2e%2e", "missing.js"):
        assert client.get(f"/static/{name}").status_code == 404
    tag = client.get("/static/charts.js").headers["etag"]
    assert client.get("/static/charts.js", headers={"If-None-Match": tag}).status_code == 304
