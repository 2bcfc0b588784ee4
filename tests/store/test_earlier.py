"""Folders that the releases wrote, with the fake repair, open whole.

Each archive holds `rips` and `out`. The commands that made them are beside the expected decisions.
"""

import json
import os
import shutil
from pathlib import Path

import mutagen
import pytest
import soundfile

from tests.app.listen.sides import save_now
from tests.store.shelf import contents, decided, names, removed_at

OWN_MAP = {"damage"}
EVERY_RELEASE = {
    # --sensitivity strong --strength 0.5 --only sparse,burst
    "tuned": ({"sensitivity", "only", "strength"}, [0.5, 0.75, 1.5]),
    "kept": ({"keep"}, [1.5]),  # --keep 0.4-0.6
    "given": (OWN_MAP, [1.5]),  # --damage, with the first event deleted
    "by-hand": (OWN_MAP, [0.5]),  # the second event was deleted, and nothing run since
}


def unpack(release, *, keeps_times=True):
    shutil.unpack_archive(Path(__file__).parent / f"fixtures/{release}.tar.xz", filter="data")
    for path in Path("out/.vinyljax").glob("*.json") if keeps_times else ():
        receipt = json.loads(path.read_text())
        files = {f"out/{name}": [*known][-1] for name, known in receipt["outputs"].items()}
        files[f"rips/{Path(receipt['source']).name}"] = receipt["source_stamp"]
        for file, stamp in files.items():
            if ":" in stamp:
                os.utime(file, ns=(int(stamp.split(":")[1]),) * 2)


@pytest.mark.parametrize(
    ("release", "keeps_times"),
    [("9eed0d5", True), ("4d80a35", True), ("3406e1e", True), ("3406e1e", False)],
)
def test_settings_and_edits_stay_in_force(cli, release, keeps_times):
    unpack(release, keeps_times=keeps_times)
    pair = Path("out/tuned.repaired.flac").read_bytes()
    for name, (chosen, clicks) in EVERY_RELEASE.items():
        assert cli("repair", f"rips/{name}.flac", "-o", "out").code == 0
        assert (decided(f"out/{name}").keys(), removed_at(f"out/{name}")) == (chosen, clicks)
        assert "up to date" in cli("repair", f"rips/{name}.flac", "-o", "out").out
    assert decided("out/tuned")["strength"] == 0.5
    # A copy has lost the times, which were all that told that a pair was as it was written.
    aside = [path.read_bytes() for path in Path("out").glob("set-aside/*/*")]
    assert not aside if keeps_times else pair in aside


def test_auto_and_added_labels_stay_and_a_model_folder_is_asked_for(cli):
    unpack("3406e1e")
    result = cli("repair", "rips", "-o", "out")
    assert result.code == 1 and "own-model.flac: its model" in result.err
    assert decided("out/auto") == {"auto": True, "highcut": 3000}
    assert removed_at("out/added") == [0.5, 1.5, 2.5]
    assert cli("repair", "rips/own-model.flac", "-o", "out", "--model", "model").code == 0


def test_what_the_page_saved_and_did_not_save_opens(cli, open_side):
    unpack("3406e1e")
    side = open_side("rips/page.flac")
    assert side.state()["keep"] == [(0.4, 0.6), (1.4, 1.6)] and side.state()["unsaved"] == 1
    assert [track["title"] for track in side.state()["tracks"]] == ["", "Typed"]
    assert save_now(side)["problem"] is None
    assert decided("out/page") == {
        "highcut": 3500,
        "added": [{"start": 2.5, "end": 2.501}],
        "keep": [[0.4, 0.6], [1.4, 1.6]],  # bit for bit, as they were meant
        "cuts": [[0.3, 1.0], [1.3, 2.9]],
        "titles": [{"track": 2, "at": 2.1, "title": "Typed"}],
    }
    assert not Path("out/page.cuts.json").exists()


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"version": 2}, "newer"),
        ({"seconds": 31}, "another recording"),
        ({"tracks": [{"start": 2, "end": 1}]}, "a start and a later end"),
    ],
)
def test_cuts_that_cannot_be_used_are_named_and_kept(cli, change, said):
    unpack("3406e1e")
    cuts = Path("out/page.cuts.json")
    cuts.write_text(text := json.dumps(json.loads(cuts.read_text()) | change))
    errors = cli("repair", "rips/page.flac", "-o", "out").err
    assert "page.cuts.json" in errors and said in errors
    assert [path.read_text() for path in Path("out").rglob("*.cuts.json")] == [text]


def test_force_sets_aside_cuts_that_cannot_be_read(cli):
    unpack("3406e1e")
    Path("out/page.cuts.json").write_text("{")
    assert cli("repair", "rips/page.flac", "-o", "out", "--force").code == 0
    assert [path.read_text() for path in Path("out").glob("set-aside/*/*.cuts.json")] == ["{"]
    assert "up to date" in cli("repair", "rips/page.flac", "-o", "out").out


def test_a_map_edited_after_detect_alone_follows_its_moved_recording(cli):
    unpack("3406e1e")
    for path in Path("out").glob("by-hand.re*.flac"):
        path.unlink()
    Path("moved").mkdir()
    Path("rips/by-hand.flac").rename("moved/by-hand.flac")
    assert cli("repair", "moved", "-o", "out").code == 0
    assert removed_at("out/by-hand") == [0.5]


def test_an_album_keeps_its_folder_tags_cover_and_titles(cli):
    unpack("3406e1e")
    old = contents("out/Band/LP")
    assert cli("album", "rips/a.flac", "rips/b.flac", "-o", "out").code == 0
    assert contents("out/Band/LP").keys() == {*old, Path("out/Band/LP/cover.jpg")}
    assert names("out/Band") == ["LP", "Shellac"]
    track = mutagen.File("out/Band/LP/02 Two.flac")
    assert (track["artist"], track["date"], len(track.pictures)) == (["Guest"], ["1959"], 1)
    assert soundfile.info("out/Band/LP/02 Two.flac").duration == pytest.approx(1.6)
    assert {*old.values()} <= {*contents("out/set-aside").values()}


def test_an_album_at_another_speed_is_not_made_again_without_it(cli):
    unpack("3406e1e")
    refused = cli("album", "rips/78.flac", "-o", "out")
    assert refused.code == 1 and "give its speed" in refused.err
    assert cli("album", "rips/78.flac", "-o", "out", "--played-at", 45, "--rpm", 78).code == 0
    assert names("out/Band") == ["LP", "Shellac"] and names("out/Band/Shellac") == ["01 Waltz.opus"]
