from pathlib import Path

import soundfile

from tests.album.records import RATE, side, tune
from tests.app.cli.conftest import cli, real_cli

__all__ = ["cli", "real_cli"]


def test_a_list_with_a_title_too_many_writes_no_album_and_shows_both(cli):
    soundfile.write("a.flac", side(tune(1, 14, fade=3), 3.0, tune(5, 12, fade=2))[0], RATE)
    Path("list.txt").write_text("One\nTwo\nThree\n")
    result = cli("album", "a.flac", "-o", "out", "--artist", "Band", "--tracks", "list.txt")
    rows = [line.split() for line in result.err.splitlines()]
    assert result.code == 1 and not Path("out/Band").exists()
    assert [row[-1] for row in rows[1:5]] == ["Listed", "One", "Two", "Three"]
    assert ["from" in row for row in rows[2:5]] == [True, True, False]
