"""Whatever a user does, in whatever order, no decision, no master and no file of theirs is lost.

What is in force is read from the sound, and the model of it here shares no code with the product.
"""

import json
import shutil
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import mutagen
import numpy as np
import soundfile
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.app.listen.sides import save_now
from tests.store.shelf import FAINT, FOUND, MISSED, RATE, samples, timed_list, transfer
from vinyljax.app.listen import cuts
from vinyljax.app.listen.edits import Edit

OUT = ("-o", "out")
ANY, CLICK = st.integers(0, 5), st.sampled_from([*FOUND, FAINT])


@dataclass(frozen=True)
class Chosen:
    is_strong: bool = False
    marked: frozenset = field(default_factory=frozenset)
    is_added: bool = False
    title: str = ""

    @property
    def clicks(self):
        found = {*FOUND, *[FAINT] * self.is_strong, *[MISSED] * self.is_added}
        return sorted(found - self.marked)

    @classmethod
    def read(cls, path):
        stored = json.loads(path.read_bytes())
        spans = stored.get("keep", []) + stored.get("spare", [])
        return cls(
            stored.get("sensitivity") == "strong",
            frozenset(round(sum(span) / 2, 2) for span in spans),
            bool(stored.get("added") or stored.get("labels")),
            stored["titles"][0]["title"] if "titles" in stored else "",
        )


def read(path):
    return soundfile.read(path, dtype="int16")[0]


def pairs():
    """Each repaired file with what was removed from it, wherever it lies."""
    for removed in Path("out").rglob("*.removed.flac"):
        repaired = removed.with_name(removed.name.replace(".removed", ".repaired"))
        yield repaired, read(repaired), read(removed)


class Collector(RuleBasedStateMachine):
    def __init__(self, cli, open_side):
        super().__init__()
        self.cli, self.open_side = cli, open_side
        self.files = {}  # each transfer's path, and the number of its sound
        self.chosen = {}  # by that number, for those that have been repaired
        self.albums = {}  # the same, with the year and the format
        self.dropped, self.own = set(), {}
        self.count = 0

    def run(self, *arguments):
        result = self.cli(*arguments, *OUT)
        assert result.code == 0, result.err

    def new_path(self, name):
        self.count += 1
        return Path(f"rips/{self.count}/{name}")

    def record(self, path):
        self.count += 1
        self.files[path] = self.count
        self.keep(transfer(path, self.count))

    def keep(self, path):
        self.own[Path(path)] = Path(path).read_bytes()

    def pick(self, which):
        path = [*self.files][which % len(self.files)]
        return path, self.files[path]

    def choose(self, number, **changes):
        self.chosen[number] = replace(self.chosen.get(number, Chosen()), **changes)

    def mark(self, number, click):
        self.choose(number, marked=self.chosen.get(number, Chosen()).marked | {click})

    @initialize()
    def start(self):
        self.record(self.new_path("side-a.flac"))
        self.keep(timed_list("list.txt", "One", "Two"))
        Path("missed.txt").write_text(f"{MISSED}\t{MISSED + 0.001}\tclick\n")
        self.keep("missed.txt")

    @rule(which=ANY, level=st.sampled_from(["normal", "strong"]))
    def repair_with_another_flag(self, which, level):
        path, number = self.pick(which)
        self.run("repair", path, "--sensitivity", level)
        self.choose(number, is_strong=level == "strong")

    @rule()
    def repair_the_folder(self):
        self.run("repair", "rips")
        for number in self.files.values():
            self.choose(number)

    @rule(which=ANY, click=CLICK, flag=st.sampled_from(["--keep", "--spare"]))
    def mark_by_flag(self, which, click, flag):
        path, number = self.pick(which)
        self.run("repair", path, flag, f"{click - 0.05}-{click + 0.05}")
        self.mark(number, click)

    @rule(which=ANY)
    def add_labels(self, which):
        path, number = self.pick(which)
        self.run("repair", path, "--add", "missed.txt")
        self.choose(number, is_added=True)

    @rule(which=ANY, click=CLICK)
    def edit_on_the_page(self, which, click):
        path, number = self.pick(which)
        side = self.open_side(path)
        side.edit(Edit("spare", click - 0.05, click + 0.05))
        self.mark(number, click)
        if number in self.albums:
            side.recut(lambda tracks: cuts.titled(tracks, 0, f"Typed {click}"))
            self.choose(number, title=f"Typed {click}")
        assert save_now(side)["problem"] is None
        side.close()
        side.recording.claim.release()

    @rule(which=ANY)
    def repair_by_force(self, which):
        path, number = self.pick(which)
        self.run("repair", path, "--force")
        self.dropped.add(self.chosen.get(number, Chosen()))
        self.chosen[number] = Chosen()

    @rule(
        which=ANY,
        year=st.sampled_from([None, 1959, 1961]),
        kind=st.sampled_from([None, "flac", "wav"]),
        force=st.booleans(),
    )
    def album(self, which, year, kind, force):
        path, number = self.pick(which)
        flags = [*["--year", year] * bool(year), *["--as", kind] * bool(kind), *["--force"] * force]
        if number not in self.albums:
            flags += ["--artist", "Band", "--album", f"{'Long ' * 12}{number}"]
            flags += ["--tracks", "list.txt", "--library", "library"]
        self.run("album", path, *flags)
        self.choose(number)
        old_year, old_kind = self.albums.get(number, (None, "flac"))
        year, kind = self.albums[number] = year or old_year, kind or old_kind
        tracks = {track: str(mutagen.File(track).tags) for track in Path("library").rglob("01 *.*")}
        mine = [
            one for one in tracks if f"Long {number}'" in tracks[one] and "mine" not in one.name
        ]
        [track] = [one for one in mine if one.suffix == f".{kind}"]
        assert track.stem == f"01 {self.chosen[number].title or 'One'}"
        assert year is None or f"'{year}'" in tracks[track]
        pitch = np.abs(np.fft.rfft(read(track), RATE)).argmax()
        assert pitch == 200 + 7 * number
        copy = track.with_stem(f"01 mine {len(self.own)}")
        self.keep(shutil.copy(track, copy))

    @rule(which=ANY)
    def retag(self, which):
        path, _ = self.pick(which)
        for one in (path, *Path("out").rglob("*.repaired.flac")):
            file = mutagen.File(one)
            file["comment"] = "x" * 3000 * len(self.own)
            file.save()
        self.keep(path)

    @rule(which=ANY, name=st.sampled_from(["side-a.flac", "Side A.flac"]), is_copy=st.booleans())
    def move_or_copy(self, which, name, is_copy):
        path, number = self.pick(which)
        new = self.new_path(path.name if is_copy else name)
        new.parent.mkdir()
        self.keep(shutil.copyfile(path, new))
        del self.files[path], self.own[path]
        self.files[new] = number
        if is_copy:  # the first stays, but out of the folder's way
            self.run("repair", new)
            self.choose(number)
        path.unlink()

    @precondition(lambda self: self.chosen)
    @rule()
    def copy_the_output_folder(self):
        Path("out").rename("old")
        shutil.copytree("old", "out", copy_function=shutil.copyfile)
        shutil.rmtree("old")

    @rule(which=ANY)
    def transfer_again(self, which):
        path, number = self.pick(which)
        self.run("repair", path)
        self.choose(number)
        old = self.chosen[number]
        self.record(path)
        self.run("repair", path)
        self.dropped.add(old)
        self.chosen[self.files[path]] = Chosen(old.is_strong, title=old.title)

    @rule()
    def another_record_of_the_same_name(self):
        self.record(self.new_path("side-a.flac"))

    @invariant()
    def each_decision_is_in_force_and_each_master_can_be_had_again(self):
        found = [*pairs()]
        for number, chosen in self.chosen.items():
            its = [pair for pair in found if np.array_equal(pair[1] + pair[2], samples(number))]
            assert its
            if number in self.files.values():
                [removed] = [removed for path, _, removed in its if "set-aside" not in path.parts]
                assert (np.flatnonzero(removed) / RATE).tolist() == chosen.clicks

    @invariant()
    def each_decision_that_was_dropped_can_be_restored(self):
        aside = Path("out").glob("set-aside/*/*.decisions.json")
        assert self.dropped <= {Chosen(), *map(Chosen.read, aside)}

    @invariant()
    def no_file_of_the_user_s_has_changed(self):
        assert all(path.read_bytes() == data for path, data in self.own.items())


def test_nothing_is_lost_in_any_order(cli, open_side, tmp_path, monkeypatch):
    def collector():
        monkeypatch.chdir(tempfile.mkdtemp(dir=tmp_path))
        return Collector(cli, open_side)

    run_state_machine_as_test(
        collector,
        settings=settings(
            max_examples=8,
            phases=["generate"],
            stateful_step_count=20,
            derandomize=True,
            database=None,
            deadline=None,
            suppress_health_check=[HealthCheck.too_slow],
        ),
    )
