"""A small side to listen to, and a plain HTTP client for its server."""

import http.client
import json
import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlencode, urlsplit

import numpy as np

from tests.io.recordings import RATE, music, save

FAKES = "tests.app.cli.fakes"
FOUND, MISSED = (1.0, 2.0, 3.0), 2.5  # seconds; the fake detector finds only what passes 0.8
MARKUP = '<img src=x onerror=alert(1)> & "it\'s" {{ 7*7 }}'


def worn_side(path, seconds=4.0, clicks=FOUND):
    audio = music(seconds)
    audio[np.rint(np.array(clicks) * RATE).astype(int), 0] = 0.9
    audio[round(MISSED * RATE), 1] = 0.75
    return save(path, audio)


def in_folder(folder):
    """Options for a subprocess that runs this checkout there, with the tests' cache."""
    own = {
        "PYTHONPATH": str(Path(__file__).parents[3]),
        "XDG_CACHE_HOME": os.environ["TESTS_CACHE_HOME"],
    }
    own |= {"STALL": str(folder / "stall"), "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    if sys.dont_write_bytecode:  # or every server would compile NumPy and SciPy again
        own |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder.parent / "pyc")}
    return {"cwd": folder, "env": os.environ | own}


def ask(url, method="GET", body=None, headers=None):
    """Sends the path just as it is written, and follows no redirection."""
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.hostname, parts.port, timeout=120)
    try:
        connection.request(method, url.partition(parts.netloc)[2], body, headers or {})
        answer = connection.getresponse()
        return SimpleNamespace(status=answer.status, headers=answer.headers, body=answer.read())
    finally:
        connection.close()


def get(url, name, **query):
    answer = ask(f"{url}{name}?{urlencode(query)}")
    assert answer.status == 200, answer.body
    is_json = answer.headers["content-type"] == "application/json"
    return json.loads(answer.body) if is_json else answer.body


def post(url, name, **body):
    answer = ask(url + name, "POST", json.dumps(body))
    assert answer.status == 200, answer.body
    return json.loads(answer.body)


def sounds(url, start, stop):
    """The original and the repaired samples, each as (frames, channels)."""
    flat = np.frombuffer(get(url, "sound", start=start, stop=stop), np.float32)
    return flat.reshape(2, -1, stop - start).swapaxes(1, 2)


def state_when(url, condition):
    for _ in range(2400):
        if condition(state := get(url, "state")):
            return state
        time.sleep(0.05)
    raise TimeoutError(state)


def saved(url):
    post(url, "save")
    return state_when(url, lambda state: state["saving"] is None)


def save_now(side):
    side.save()
    for _ in range(6000):
        if not side.is_saving:
            return side.state()
        time.sleep(0.01)
    raise TimeoutError
