from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pytest

from tests.album.records import GROOVE, RATE, assert_whole, side, tune
from vinyljax.album import cutting
from vinyljax.album.cutting import Side, plan_album
from vinyljax.album.layout import Break, layout_of
from vinyljax.album.profile import profile_of
from vinyljax.album.tracks import Entry, Track
from vinyljax.errors import InputError


def heard(audio, name="a.flac"):
    return Side(name, layout_of(profile_of([audio], RATE)))


@cache
def three_tracks():
    """A long fade, a rest as long as a gap, and a passage as soft as the groove."""
    resting, soft = tune(2, 50, fade=2), tune(3, 40, fade=1)
    resting[24 * RATE : round(26.5 * RATE)] = 0
    soft[15 * RATE : 25 * RATE] *= GROOVE / 0.08
    audio, spans = side(tune(1, 40, fade=10), 1.5, resting, 5.0, soft)
    return heard(audio), spans


def planned(sides, entries=(), speed=1.0):
    warnings = []
    return plan_album(sides, entries, speed, warnings.append), "\n".join(warnings)


@pytest.mark.parametrize("lengths", [None, (None,) * 3, (43, 48, 40)])
def test_fades_rests_and_soft_passages_stay_in_their_tracks(lengths):
    one, spans = three_tracks()
    plan, warnings = planned([one], [Entry("x", seconds=length) for length in lengths or ()])
    assert_whole(plan.tracks[0], spans)
    assert not warnings


def test_blocks_of_any_size_give_the_same_profile():
    audio, _ = side(tune(1, 5))
    whole, parts = (profile_of(np.array_split(audio, count), RATE) for count in (1, 37))
    np.testing.assert_array_equal(whole.levels, parts.levels)


@pytest.mark.parametrize(
    "kind", ["one track", "noisy", "hum", "opposed", "mono", "no groove", "DC"]
)
def test_other_kinds_of_transfer(kind):
    parts = [tune(1, 35, fade=4), 3.0, tune(5, 35, fade=4)][: 1 if kind == "one track" else 3]
    audio, spans = side(*parts, groove={"noisy": 0.015, "no groove": 0}.get(kind, GROOVE))
    if kind == "hum":
        time = np.arange(len(audio))[:, None] / RATE
        audio += sum(0.002 / n * np.sin(2 * np.pi * 50 * n * time) for n in range(1, 20))
    audio = {"opposed": audio * [1, -1], "mono": audio[:, :1], "DC": audio + 0.3}.get(kind, audio)
    assert_whole(planned([heard(audio)])[0].tracks[0], spans)


def test_music_from_end_to_end_is_kept_from_end_to_end():
    plan, _ = planned([heard(tune(1, 20)[:, None])])
    assert plan.tracks == [[Track(0, 20)]]


def test_a_slow_fade_in_is_kept_from_under_the_groove():
    swelling = tune(1, 35, fade=3)
    swelling[: 10 * RATE] *= np.geomspace(0.001, 1, 10 * RATE)
    audio, ((start, _),) = side(3.0, swelling)
    one = heard(audio)
    assert start - 4.5 < planned([one])[0].tracks[0][0].start <= start < one.layout.music[0, 0] - 1


def test_a_thump_in_each_turn_is_left_out():
    audio, spans = side(tune(1, 35, fade=3), 20.0)
    for turn in np.arange(44, 62, 1.8):
        audio[round(turn * RATE) :][:200] += 0.3 * np.hanning(200)[:, None]
    assert_whole(planned([heard(audio)])[0].tracks[0], spans)


@pytest.mark.parametrize(("wait", "louder"), [(1, 10), (6, 4)])
def test_a_track_ends_within_2_s_of_its_music_before_a_noisy_run_out(wait, louder):
    audio, ((_, end),) = side(tune(1, 15, fade=3), 25.0)
    audio[round((end + wait) * RATE) :] *= louder
    plan, warnings = planned([heard(audio)])
    assert 0 <= plan.tracks[0][-1].end - end <= min(wait, 2) and not warnings


def test_the_loud_start_of_an_excerpt_is_kept():
    audio = side(tune(3, 2), 2.0, tune(1, 20, fade=3))[0][4 * RATE :]
    assert planned([heard(audio)], [Entry("a")])[0].tracks[0][0].start == 0


def test_a_moment_of_music_far_from_the_rest_is_left_out_and_told():
    audio, spans = side(tune(1, 20, fade=3), 20.0, tune(3, 1.5))
    plan, warnings = planned([heard(audio)], [Entry("a")])
    assert_whole(plan.tracks[0], spans[:1])
    assert "the music at 0:4" in warnings


@pytest.mark.parametrize(("turn", "gap"), [(1.81, 3.0), (0.77, 3.0), (1.333, 0.0)])
def test_a_locked_groove_is_left_out_and_told(turn, gap):
    loop = np.resize(tune(5, turn), 20 * RATE)
    audio, ((_, end), _) = side(tune(1, 15, fade=gap), gap, loop)
    plan, warnings = planned([heard(audio[: -7 * RATE])], [Entry("a")])
    assert 0 <= plan.tracks[0][0].end - end <= 6 and "locked groove" in warnings


@pytest.mark.parametrize("kind", ["it fades", "more follows", "no turn is as long"])
def test_a_track_made_of_a_loop_is_no_locked_groove(kind):
    loop = np.resize(tune(5, 1.6 if kind == "no turn is as long" else 1.8), 20 * RATE)
    loop[-6 * RATE :] *= np.linspace(1, kind != "it fades", 6 * RATE)
    audio, spans = side(tune(1, 15, fade=2), 3.0, loop, *[3.0, tune(3, 15)] * (kind[0] == "m"))
    assert_whole(planned([heard(audio)], [Entry("a")] * len(spans))[0].tracks[0], spans)


def test_both_sides_may_lie_in_one_file():
    (first, early), (second, late) = side(tune(1, 35, fade=3)), side(tune(5, 35, fade=3))
    handling = np.cumsum(np.random.default_rng(0).normal(0, 1e-3, (2 * RATE, 2)), axis=0)
    pause = np.pad(handling * np.hanning(2 * RATE)[:, None], [(9 * RATE, 9 * RATE), (0, 0)])
    audio = np.concatenate([first, pause, second])
    plan, _ = planned([heard(audio)], [Entry("a", side="A"), Entry("b", side="B")])
    assert_whole(plan.tracks[0], [*early, *(np.array(late) + len(first) / RATE + 20)])


def test_tracks_that_run_together_are_cut_without_a_gap():
    audio, spans = side(tune(1, 40), tune(5, 50, fade=2))
    plan, warnings = planned([heard(audio)], [Entry("a", seconds=42), Entry("b", seconds=49)])
    first, second = plan.tracks[0]
    assert first.end == second.start == pytest.approx(spans[1][0], abs=0.3)
    assert "'b' starts at 0:44, by the list's lengths; no gap was heard" in warnings


def test_disagreements_are_told_with_their_place():
    one, _ = three_tracks()
    wrong = [Entry("a", seconds=40), Entry("b", seconds=50), Entry("c", seconds=100)]
    assert "lasts 0:40, but the list says 1:40" in planned([one], wrong)[1]
    with pytest.raises(InputError, match="1 tracks do not fit the audio's 3 \\+ 3"):
        planned([one, one], [Entry("a")])


@pytest.mark.parametrize(
    ("lengths", "said"),
    [
        ((None, None), "is a title missing"),
        ((40, 40), "is a title missing"),
        ((None,) * 5, "a title too many|sounds like a rest"),
        ((40, 35, 50, 40), "a title too many|sounds like a rest"),
    ],
)
def test_a_list_that_is_out_by_a_whole_track_is_refused_and_shown_beside_the_audio(lengths, said):
    entries = [Entry(f"Song {number}", seconds=length) for number, length in enumerate(lengths)]
    with pytest.raises(InputError, match=said) as error:
        planned([three_tracks()[0]], entries)
    rows = error.value.__notes__[1:-1]
    assert sum(" from " in row for row in rows) == 3
    assert all(row.endswith(entry.title) for row, entry in zip(rows, entries, strict=False))


def test_a_list_is_shared_among_the_sides_and_its_lengths_follow_the_speed():
    one, spans = three_tracks()
    other, other_spans = side(tune(7, 35, fade=2))
    entries = [Entry("x", seconds=length / 1.5) for length in (40, 50, 40, 35)]
    plan, warnings = planned([one, heard(other)], entries, speed=1.5)
    assert_whole([*plan.tracks[0], *plan.tracks[1]], spans + other_spans)
    assert not warnings


def test_one_side_of_a_longer_list_keeps_its_numbers():
    entries = [Entry(title, side=letter) for letter in "AB" for title in "xyz"]
    plan, warnings = planned([three_tracks()[0]._replace(name="side-b.flac")], entries)
    assert (plan.first_number, plan.total) == (4, 6) and "tracks 4 to 6" in warnings


def test_times_are_obeyed_and_music_outside_them_is_told():
    one, _ = three_tracks()
    plan, warnings = planned([one], [Entry("a", start=3.5, end=45), Entry("b", start=100)])
    assert plan.tracks[0][0] == Track(3.5, 45, "a")
    assert "the music at 0:45." in warnings and "outside every track" in warnings
    with pytest.raises(InputError, match="beyond the end"):
        planned([one], [Entry("a", start=900)])


@pytest.mark.parametrize("runs_on", [True, False])
def test_times_of_a_second_side_may_run_on_or_begin_anew(runs_on):
    one, _ = three_tracks()
    entries = [Entry("a", start=3), Entry("b", start=2 + runs_on * one.layout.seconds)]
    assert planned([one, one], entries)[0].tracks[1][0].start == pytest.approx(2)


def test_cuts_made_by_ear_are_kept_and_take_the_missing_titles():
    one = three_tracks()[0]._replace(edited=[Track(3, 70, "Mine"), Track(70, 145)])
    plan, _ = planned([one], [Entry("a"), Entry("b")])
    assert plan.tracks == [[Track(3, 70, "Mine"), Track(70, 145, "b")]]
    for titles in ("a", "abc"):
        with pytest.raises(InputError, match="listen"):
            planned([one], [Entry(title) for title in titles])


def test_silence_is_refused():
    with pytest.raises(InputError, match="no music"):
        planned([heard(np.zeros((RATE, 2)))])


@pytest.mark.parametrize("seed", range(5))
def test_the_search_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.uniform(5, 50, 9))
    breaks = [Break(t, t + 2, (t, t + 2), rng.normal(0, 4)) for t in times]
    lengths = [rng.choice([None, rng.uniform(30, 90)]) for _ in range(4)]
    tables = [
        cutting._scores(breaks, length, (breaks[-1].end - breaks[0].start) / 4)
        for length in lengths
    ]
    best = max(
        ([0, *inner, 8] for inner in combinations(range(1, 8), 3)),
        key=lambda path: sum(t[step] for t, step in zip(tables, pairwise(path), strict=True)),
    )
    _, chosen = cutting._choose_listed([breaks], [(length, None) for length in lengths])
    assert chosen == [[breaks[index] for index in best]]
