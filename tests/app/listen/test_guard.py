"""Each guard, on a server that is started here."""

import asyncio
import json
import re
from urllib.parse import urlsplit

import pytest
from starlette.responses import Response

from eval.support.browser import listening
from tests.app.listen.sides import FAKES, ask, get, in_folder, worn_side
from vinyljax.app.listen.server import MAX_REQUEST_BYTES, Guard, claim_port

MARK = json.dumps({"action": "spare", "start": 1, "end": 2})


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    worn_side(folder / "side.wav")
    with listening("side.wav", "-o", ".", module=FAKES, **in_folder(folder)) as running:
        yield running


@pytest.fixture
def url(server):
    yield server.url
    assert get(server.url, "state")["unsaved"] == 0


def test_it_listens_on_the_loopback_address_with_a_long_token(url):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", url)
    with claim_port(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_the_token_is_needed_whole(url):
    root, token = f"http://{urlsplit(url).netloc}/", urlsplit(url).path.strip("/")
    for given in ("", "state/", token[:-1] + "/", token + "x/", "%C3%A9/", f"x/{token}/"):
        for answer in (ask(root + given), ask(f"{root}{given}edit", "POST", MARK)):
            assert answer.status == 403
            assert token.encode() not in answer.body
    assert ask(url.rstrip("/")).headers["location"] == url


@pytest.mark.parametrize("host", ["example.test:{port}", "localhost:{port}", "127.0.0.1", ""])
def test_another_host_is_refused(url, host):
    assert ask(url, headers={"Host": host.format(port=urlsplit(url).port)}).status == 403


@pytest.mark.parametrize("origin", ["http://example.test", "null", "http://127.0.0.1:1"])
def test_another_origin_cannot_write(url, origin):
    for name in ("edit", "cleanup", "undo", "redo", "save"):
        assert ask(url + name, "POST", MARK, {"Origin": origin}).status == 403


def test_a_link_cannot_write(url):
    assert ask(url + "edit?action=spare&start=1&end=2").status == 405
    assert ask(url + "save").status == 405


def test_a_request_is_limited_in_size(url):
    assert ask(url + "edit", "POST", MARK + " " * MAX_REQUEST_BYTES).status == 413
    assert ask(url + "edit", "POST", b"0\r\n\r\n", {"Transfer-Encoding": "chunked"}).status == 411
    assert ask(url + "state?" + "x" * MAX_REQUEST_BYTES).status == 414
    assert ask(url + "sound?start=0&stop=170000").status == 422


@pytest.mark.parametrize("path", ["side.wav", "../side.wav", "%2e%2e/side.wav", ".vinyljax/", "1/"])
def test_no_file_can_be_asked_for_by_name(url, path):
    assert ask(url + path).status == 404


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("sound?start=-1&stop=5", None),
        ("sound?start=5&stop=5", None),
        (f"sound?start=0&stop={10**30}", None),
        ("waveform?start=0&stop=9&columns=1000000", None),
        ("events?order=best&page=0", None),
        ("cleanup", '{"hiss": 400}'),
        ("cleanup", '{"hiss": 12, "noise": [50, 60]}'),
        ("edit", "{"),
        ("edit", b"\xff"),
        ("edit", '{"action": "spare", "start": NaN, "end": 2}'),
        ("edit", '{"action": "spare", "start": 2, "end": 1}'),
        ("edit", '{"action": "spare", "start": 50, "end": 1e300}'),
        ("edit", '{"action": "repair", "start": 0, "end": 4, "as_drawn": true}'),
        ("edit", '{"action": "repair", "start": 0.2, "end": 0.3}'),  # only music is there
    ],
)
def test_nonsense_is_refused_with_a_reason(url, path, body):
    answer = ask(url + path, "POST" if body else "GET", body)
    assert answer.status in (400, 422)
    assert answer.body
    assert answer.headers["content-type"].startswith("text/plain")


def test_the_page_cannot_be_framed_cached_or_guessed_at(url):
    headers = ask(url).headers
    assert headers["content-security-policy"] == "frame-ancestors 'none'"
    assert (headers["cache-control"], headers["x-content-type-options"]) == ("no-store", "nosniff")


def test_the_address_that_a_browser_is_started_with_works_once():
    guard, sent = Guard(Response(), 8000), []

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "path": urlsplit(guard.invitation).path, "query_string": b""}
    for _ in range(2):
        asyncio.run(guard(scope | {"headers": [(b"host", b"127.0.0.1:8000")]}, None, send))
    assert [message["status"] for message in sent[::2]] == [303, 403]
    assert (b"location", guard.url.encode()) in sent[0]["headers"]
    assert guard.url != Guard(Response(), 8000).url
