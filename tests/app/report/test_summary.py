import json
from dataclasses import replace

import numpy as np

from vinyljax.app.report.style import percent
from vinyljax.app.report.summary import Summary, summarise
from vinyljax.damage import Events, Segment, SteadyNoise


def test_the_numbers_of_a_known_side(side):
    summary = summarise(side.damage)
    assert summary.shares == {"clean": 0.125, "sparse": 0.875, "burst": 0, "dense": 0, "mixed": 0}
    assert (summary.seconds, summary.events_per_minute, summary.score) == (8, 37.5, 21.875)
    assert "5 clicks were found" in summary.verdict
    assert "revolution" not in summary.verdict
    assert Summary.stored(json.loads(json.dumps(summary._asdict()))) == summary


def test_a_clean_side_and_a_worn_one(side):
    def verdict(regime):
        segments = (Segment(0, 8, regime, 1),)
        damage = replace(side.damage, segments=segments, events=side.damage.events[:0])
        return summarise(damage).verdict

    assert verdict("clean") == "Clean. No clicks or crackle were found."
    assert verdict("dense") == "Heavy wear. Crackle runs throughout."


def test_a_recurring_scratch_is_named_with_its_span(side):
    table = side.damage.events.table.copy()
    table["start"] = (1 + np.arange(5) * 60 / 45) * 44_100
    table["end"] = table["start"] + 12
    verdict = summarise(replace(side.damage, events=Events(table, 44_100))).verdict
    assert "A scratch returns every revolution (45 rpm) from 0:01 to 0:06." in verdict


def test_a_little_damage_is_never_rounded_away():
    shares = (0, 0.0002, 0.034, 0.5, 0.996, 0.9998, 1)
    assert list(map(percent, shares)) == ["0%", "<0.1%", "3.4%", "50%", "99.6%", ">99.9%", "100%"]


def test_the_score_is_the_damage_s_level_against_the_music(side):
    def summary(size):
        table = side.damage.events.table[:1].copy()
        table["start"], table["end"], table["channel"] = 0, 3528, -1
        table["size"], table["confidence"] = size, 1
        noise = SteadyNoise(-20.0, None, None, None, None)
        return summarise(replace(side.damage, events=Events(table, 44_100), noise=noise))

    # The event covers a hundredth of the time, so its RMS over the whole is a tenth of its size.
    assert [summary(size).score for size in (0.01, 0.05, 0.1)] == [1, 5, 10]
    grades = [summary(size).verdict.split(".")[0] for size in (0.0005, 0.01, 0.05, 0.1)]
    assert grades == ["Nearly clean", "Light wear", "Moderate wear", "Heavy wear"]
