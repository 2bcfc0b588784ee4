"""No edit is lost to a second server, a replaced input or a disk that cannot be written."""

import errno
import shutil
import socket
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from tests.app.listen.sides import ask, get, post, save_now, saved, worn_side
from tests.io.recordings import RATE, music, save
from vinyljax.app.listen.edits import Edit
from vinyljax.app.listen.pictures import MOST_READ
from vinyljax.app.listen.server import claim_port
from vinyljax.app.report.overview import shades
from vinyljax.errors import InputError


def test_a_second_server_is_refused_until_the_first_is_killed(listen, spawn_listen, cli, tmp_path):
    worn_side(tmp_path / "rips" / "side.wav")
    idle = listen("rips").url + "0/"  # it has not opened the recording yet
    first = spawn_listen("rips/side.wav")
    post(first.url, "edit", action="spare", start=0.5, end=1.25)
    second = cli("listen", "rips/side.wav", "-o", "out", "--no-browser", "--force")
    assert (second.code, second.out) == (1, "")
    assert "open in another `vinyljax listen`" in second.err
    assert b"open in another" in ask(idle).body
    first.stop()
    assert get(idle, "state")["keep"] == [[0.5, 1.25]]
    assert saved(idle)["problem"] is None


@pytest.mark.parametrize("options", [(), ("--force",)])
def test_a_replaced_input_is_not_repaired_with_the_old_map(open_side, tmp_path, options):
    path, repaired = worn_side(tmp_path / "side.wav"), tmp_path / "out" / "side.repaired.wav"
    side = open_side("side.wav", *options)
    before = repaired.read_bytes()
    side.edit(Edit("mark", 0.5, 1.25))
    shutil.move(path, tmp_path / "aside.wav")
    save(path, music(4, seed=5))
    state = save_now(side)
    assert "side.wav has changed since it was repaired" in state["problem"]
    assert (state["unsaved"], repaired.read_bytes()) == (1, before)
    (tmp_path / "aside.wav").replace(path)
    assert save_now(side)["unsaved"] == 0


def test_save_and_undo_work_again_once_a_read_only_disk_is_back(open_side, tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    worn_side(tmp_path / "side.wav")
    side = open_side("side.wav")
    for start in (0.5, 1.5):
        side.edit(Edit("mark", start, start + 0.75))
    with monkeypatch.context() as disk:
        for name in ("mkdir", "unlink", "replace"):
            disk.setattr(Path, name, refuse)
        state = save_now(side)
        assert "out: Read-only file system" in state["problem"]
        with pytest.raises(InputError, match="Nothing is changed"):
            side.undo()
    side.undo()
    state = save_now(side)
    assert (state["problem"], state["unsaved"], state["keep"]) == (None, 0, [(0.5, 1.25)])


def test_part_of_a_saved_mark_is_taken_away_in_every_picture_and_in_the_file(open_side, tmp_path):
    seconds, clicks = 52, np.arange(1, 52)
    assert seconds * RATE > MOST_READ
    worn_side(tmp_path / "side.wav", seconds, clicks)
    side = open_side("side.wav", "--keep", "0.00001-52")
    side.pictures.survey(lambda share: None)

    def seconds_with_something_removed(draw, length):
        for _ in range(20):
            values, caveat = draw(side.draft, 0, length * RATE, 4 * length)
            if caveat != "unfinished":
                removed = values[2] if values.ndim > 2 else values
                highest = removed.reshape(-1, 4 * length).max(axis=0)
                return set(np.rint(np.flatnonzero(highest > 0.5) / 4))
        raise AssertionError("it is never finished")

    side.edit(Edit("unmark", 0, 40.5))
    for length in (seconds, 45):  # from the survey, and from the samples
        assert seconds_with_something_removed(side.pictures.waveform, length) == set(range(1, 41))
    shown = seconds_with_something_removed(partial(side.pictures.spectrogram, sound=2), seconds)
    assert 30 < max(shown) <= 40  # so coarse a picture misses some clicks
    side.undo()
    assert not seconds_with_something_removed(side.pictures.waveform, seconds)
    side.redo()
    assert save_now(side)["keep"] == [(40.5, 52)]


def test_small_answers_are_not_held_back():
    with (
        claim_port(0) as listener,
        socket.create_connection(listener.getsockname()),
        listener.accept()[0] as connection,
    ):
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_wide_spectrogram_never_holds_all_its_spectra():
    sounds, size = np.ones((2, 4096), np.float32), 1024
    padded = np.pad(sounds, [(0, 0), (0, size - 1)])
    tracemalloc.start()
    assert shades(padded, size, overlap=size).shape[1] == 4096
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sounds.nbytes * size / 2
