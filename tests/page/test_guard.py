"""The server answers only its own page, on 127.0.0.1, and the command says clearly what stops it."""

import http.client
import re
import socket
import webbrowser
from importlib import util
from threading import Event
from urllib.parse import parse_qs, urlsplit

from driving import serving

from jaxmpp import page
from jaxmpp.cli import run

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


def ask(address, path, headers=(), method="GET"):
    """Sends one request to the server at this address, and returns the response."""
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=120)
    try:
        connection.request(method, path, headers=dict(headers))
        with connection.getresponse() as response:
            response.text = response.read().decode(errors="replace") if response.status != 101 else ""
            return response
    finally:
        connection.close()


def test_only_the_pages_own_requests_are_answered(desk, environment):
    with serving(desk.parent, desk.name, environment=environment) as server:
        address = server.address
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", address)
        port = urlsplit(address).port
        (token,) = parse_qs(urlsplit(address).query)["token"]
        assert ask(address, f"/?token={token}").headers["Location"] == f"/{token}/"
        whole_page = ask(address, f"/{token}/")
        assert whole_page.headers["Cache-Control"] == "no-store"
        assert "frame-ancestors 'none'" in whole_page.headers["Content-Security-Policy"]
        assert "Set-Cookie" not in whole_page.headers

        script = re.search(rf'/{token}(/_nicegui/[^"]*/nicegui\.js)', whole_page.text)[1]
        socket_path = "/_nicegui_ws/socket.io/?EIO=4&transport="
        requests = [
            ("GET", "/", {}, 200),
            ("GET", script, {}, 200),
            ("GET", f"{socket_path}polling", {}, 200),
            ("GET", f"{socket_path}websocket", UPGRADE, 101),
            ("POST", "/_nicegui/client/nobody/upload/1", {}, 404),
        ]
        near_miss = token[:-1] + ("a" if token[-1] != "a" else "b")
        strangers = [
            {"Host": f"example.invalid:{port}"},
            {"Host": f"localhost:{port}"},
            {"Origin": "http://example.invalid"},
            {"Origin": f"http://127.0.0.1:{port + 1}"},
            {"Origin": "null"},
        ]
        for method, path, headers, status in requests:
            own = {**headers, "Origin": f"http://127.0.0.1:{port}"}
            assert ask(address, f"/{token}{path}", own, method).status == status, path
            for prefix in ("", f"/{near_miss}", f"/{token[:-1]}", "/%C3%A9"):
                assert ask(address, prefix + path, own, method).status == 403, (prefix, path)
            for stranger in strangers:
                assert ask(address, f"/{token}{path}", own | stranger, method).status == 403, (stranger, path)
        assert ask(address, f"/?token={near_miss}").status == 403
        assert ask(address, f"/?token={token}", strangers[0]).status == 403

        upload = f"/{token}/_nicegui/client/nobody/upload/1"
        too_large = ask(address, upload, {"Content-Length": "21000000"}, "POST")
        assert (too_large.status, too_large.text) == (413, "An upload may be at most 20 MB.")
        assert ask(address, upload, {"Transfer-Encoding": "chunked"}, "POST").status == 411

        assert "Warning" not in server.interrupt()
        assert server.process.returncode == 130


def test_it_listens_on_this_machine_alone():
    from jaxmpp.page.server import _listening_socket

    with _listening_socket(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def refusal(capsys, *arguments):
    assert run(["serve", *map(str, arguments)]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    return " ".join(err.split())


def test_a_taken_port(desk, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"--port: {port} is in use; give another" in refusal(capsys, desk, "--port", port)


def test_bad_arguments_are_refused_before_anything_is_served(desk, capsys):
    assert "from 0 to 65535" in refusal(capsys, desk, "--port", 70_000)
    assert "a table needs a problem file" in refusal(capsys, "--demand", desk.with_name("desk.csv"))
    assert "no such file" in refusal(capsys, desk.with_name("other.toml"))
    desk.write_text(desk.read_text().replace("initial = 6", "initial = -6"))
    assert "desk.toml: workers.agent.initial: -6 is negative" in refusal(capsys, desk)


def test_without_the_extra(monkeypatch, capsys):
    monkeypatch.setattr(page, "find_spec", lambda name: None if name == "nicegui" else util.find_spec(name))
    assert 'needs nicegui; in the jaxmpp source folder, run: pip install ".[page]"' in refusal(capsys)


def test_the_browser_is_opened_at_the_address(monkeypatch, capsys):
    opened = []
    is_open = Event()
    monkeypatch.setattr(webbrowser, "open", lambda address: (opened.append(address), is_open.set()))
    monkeypatch.setattr("jaxmpp.page.server.serve", lambda snapshot, port, on_ready: on_ready("the address"))
    assert run(["serve"]) == 0
    assert is_open.wait(120)
    assert opened == capsys.readouterr().out.splitlines() == ["the address"]
