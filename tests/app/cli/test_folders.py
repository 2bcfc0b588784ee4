import csv
import shutil
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.app.cli.fakes import detections, record
from vinyljax.app.batch.placing import unique_stems
from vinyljax.damage import EVENT_DTYPE, MAX_ROWS, DamageMap, Events, Segment, Source, overview


def visible(folder):
    paths = (path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file())
    names = {path.as_posix() for path in paths if ".vinyljax" not in path.parts}
    return {name for name in names if not name.endswith(".decisions.json")}


def summary():
    with Path("out/summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_tree_is_mirrored_and_no_names_collide(cli):
    for name in ("a/side.wav", "b/side.wav", "b/side.flac", "b/LOUD.WAV", "b/._side.wav"):
        record(Path("in", name))
    shutil.copy("in/a/side.wav", "in/take.1")
    Path("in/notes.txt").write_text("not audio")
    Path("in/a/loop").symlink_to(Path("in").absolute())
    assert cli("detect", "in", "-o", "out").code == 0
    stems = ("a/side", "b/side.wav", "b/side.flac", "b/LOUD", "take")
    assert visible("out") == {f"{stem}.damage.json" for stem in stems} | {"summary.csv"}


def test_arguments_of_one_name_are_told_apart_by_their_folders(cli):
    first, second = record(Path("x/lp/side.wav")), record(Path("y/lp/side.wav"))
    assert cli("detect", first, second, first.absolute(), "-o", "files").code == 0
    assert cli("detect", first.parent, second.parent, "-o", "folders").code == 0
    expected = {"x/lp/side.damage.json", "y/lp/side.damage.json", "summary.csv"}
    assert visible("files") == visible("folders") == expected


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.lists(st.sampled_from(["a", "A", ".wav", ".au", "-2"]), min_size=1, max_size=4)))
def test_stems_are_unique_on_any_disk(pieces):
    stems = unique_stems([Path("".join(name)) for name in pieces])
    assert len({str(stem).lower() for stem in stems}) == len(pieces)


def test_a_bad_file_is_reported_and_the_rest_are_ranked(cli):
    record(Path("in/a-clean.wav"), [])
    record(Path("in/c-worst.wav"), [0.1, 0.2, 0.3])
    record(Path("in/d-fair.wav"), [0.1])
    Path("in/b-cut.wav").write_bytes(Path("in/d-fair.wav").read_bytes()[:999])
    result = cli("repair", "in", "-o", "out")
    assert result.code == 1 and "b-cut.wav: truncated" in result.err
    assert "3 done, 0 up to date, 1 failed" in result.out
    rows = [(row["rank"], Path(row["file"]).stem, row["click_events"]) for row in summary()]
    assert rows == [
        ("1", "c-worst", "3"),
        ("2", "d-fair", "1"),
        ("3", "a-clean", "0"),
        ("", "b-cut", ""),
    ]
    assert "truncated" in summary()[-1]["error"]


def test_detect_prints_the_ranking_with_its_verdicts(cli):
    record(Path("in/a.wav"), [])
    record(Path("in/b.wav"))
    first, second = cli("detect", "in", "-o", "out").out.split("first\n")[1].splitlines()[:2]
    for line, row in zip((first, second), summary(), strict=True):
        assert line.split()[0] == row["rank"] and line.endswith(f"{row['file']}  {row['verdict']}")


def test_the_index_lists_earlier_runs_and_failures_until_they_are_mended(cli):
    def index():
        return Path("out/index.html").read_text(encoding="utf-8")

    record(Path("first/lp/a.wav"))
    Path("first/lp/broken.wav").write_text("no sound")
    cli("detect", "first", "-o", "out", "--report")
    cli("detect", record(Path("second/b.wav")).parent, "-o", "out")
    assert "3 transfers" in index() and "1 failed" in index()
    assert ">lp/a.wav</a>" in index() and "<b>b.wav</b>" in index()
    assert 'href="../index.html"' in Path("out/lp/a.report.html").read_text(encoding="utf-8")
    Path("first/lp/broken.wav").unlink()
    cli("detect", record(Path("c.wav")), "-o", "out")
    assert "3 transfers" in index() and "Failed" not in index() and "c.wav" in index()


def test_a_rerun_skips_what_is_finished_and_redoes_what_changed(cli):
    for name in "abc":
        record(Path(f"in/{name}.wav"))
    cli("repair", "in", "-o", "out")
    first = summary()
    assert "0 done, 3 up to date" in cli("repair", "in", "-o", "out").out and summary() == first
    record(Path("in/b.wav"), [0.2], seed=1)
    Path("out/c.removed.wav").unlink()
    assert "2 done, 1 up to date" in cli("repair", "in", "-o", "out").out
    assert detections[3:] == ["in/b.wav"] and Path("out/c.removed.wav").exists()
    assert "3 done" in cli("repair", "in", "-o", "out", "--strength", "0.5").out
    assert len(detections) == 4
    assert "3 done" in cli("repair", "in", "-o", "out", "--sensitivity", "gentle").out
    assert len(detections) == 7


def test_our_outputs_inside_the_input_folder_are_not_inputs(cli):
    record(Path("side.wav"))
    record(Path("theirs.repaired.wav"))
    for output in (".", "vinyljax-out", "."):
        assert cli("repair", ".", "-o", output).code == 0
    assert set(detections) == {"side.wav", "theirs.repaired.wav"}


def test_a_name_is_never_a_formula_in_the_summary(cli):
    record(Path("=1+1;@x.wav"))
    cli("detect", ".", "-o", "out")
    assert summary()[0]["file"] == "'=1+1;'@x.wav"


def test_an_edited_summary_is_kept(cli):
    record(Path("in/a.wav"))
    cli("detect", "in", "-o", "out")
    Path("out/summary.csv").write_text("my notes")
    assert cli("detect", "in", "-o", "out").code == 1
    assert Path("out/summary.csv").read_text() == "my notes"


def test_a_folder_without_audio_is_an_error(cli):
    result = cli("detect", ".")
    assert result.code == 1 and "no audio files" in result.err


def test_a_whole_side_fits_a_few_lines_and_loses_nothing():
    segments = tuple(Segment(n, n + 1, "dense" if n % 4 else "clean", 1.0) for n in range(1500))
    table = np.zeros(3000, EVENT_DTYPE)
    table["start"] = np.arange(3000) * 500
    rows = overview(DamageMap(Source(None, 1000, 1, 1_500_000), segments, Events(table, 1000)))
    assert len(rows) <= MAX_ROWS and (rows[0].start, rows[-1].end) == (0, 1500)
    assert all(row.shares == {"dense": 0.75, "clean": 0.25} for row in rows)
    assert [row.events for row in rows] == [2 * (row.end - row.start) for row in rows]


def test_reports_plots_and_an_index_that_links_them(cli):
    record(Path("in/lp/side a.wav"))
    assert cli("detect", "in", "-o", "out", "--report", "--plot").code == 0
    previewed = Path("out/lp/side a.report.html").read_bytes()
    assert "lp/side%20a.report.html" in Path("out/index.html").read_text()
    assert Path("out/lp/side a.damage.png").read_bytes().startswith(b"\x89PNG")
    assert cli("repair", "in", "-o", "again", "--report", "--svg").code == 0
    assert "<svg" in Path("again/lp/side a.damage.svg").read_text()
    assert len(Path("again/lp/side a.report.html").read_bytes()) == approx(len(previewed), 0.05)
