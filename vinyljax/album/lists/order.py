"""Put the tracks of a typed list on their discs and sides, in playing order."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from vinyljax.album.lists.lines import Line
from vinyljax.album.lists.positions import Position
from vinyljax.album.lists.reading import Judge
from vinyljax.album.tracks import Entry

__all__ = ["entries_of"]


def entries_of(lines: Sequence[Line], judge: Judge) -> list[Entry]:
    """Each line is one track."""
    lines = _on_sides(_with_starts_as_lengths(lines))
    sides = {(line.disc, line.side) for line in lines}
    letters_repeat = len({side for _, side in sides}) < len(sides)
    runs = list(_runs(_in_playing_order(lines, letters_repeat, judge)))
    entries: list[Entry] = []
    name = None
    for number, run in enumerate(runs, 1):
        disc, side = run[0].disc, run[0].side
        if side:
            name = f"{disc or 1}{side}" if letters_repeat else side
        elif len(runs) > 1 and not (run[0].work and len(sides) == 1):  # a work counts anew too
            name = str(number)
        before = sum(entry.side == name for entry in entries)
        for count, line in enumerate(_in_counted_order(run, judge), before + 1):
            is_printed = line.position and line.position.side
            position = f"{side}{(_number(line) or '') if is_printed else count}" if side else ""
            title = ": ".join(filter(None, [line.work.removesuffix(":"), line.text]))
            entry = Entry(title, line.artist, line.seconds, name, position=position, disc=disc)
            entries.append(entry._replace(composer=line.composer))
    return entries


def _number(line: Line) -> int:
    return (line.position.number or 0) if line.position else 0


def _with_starts_as_lengths(lines: Sequence[Line]) -> list[Line]:
    """Times that rise from 0:00 are starts, as under a video. They may begin anew with a side."""
    times = [line.seconds or 0 for line in lines]
    are_rising = all(not new or new > old for old, new in pairwise(times))
    if lines and lines[0].seconds == 0 and are_rising:
        times = [max(end - start, 0) for start, end in pairwise([*times, 0])]
    return [line._replace(seconds=time or None) for line, time in zip(lines, times, strict=True)]


def _on_sides(lines: Sequence[Line]) -> list[Line]:
    """A position overrules a heading. Letters that begin again mean the next disc."""
    result = []
    seen: set[object] = set()
    again, old = 0, Position()
    for line in lines:
        new = line.position or old
        if not new.side and not new.disc and not new.is_cell and new.number != 1:
            new = new._replace(side=old.side)  # a sleeve's A1, 2, 3, B1
        if new.side and new.side != old.side and (line.disc, new.track) in seen:
            again, seen = again + 1, set()
        seen.add((line.disc, new.track))
        disc = new.disc or line.disc
        disc = (disc or 1) + again if again else disc
        result.append(line._replace(disc=disc, side=new.side or line.side))
        old = new
    return [line._replace(disc=line.disc or 1) for line in result] if again else result


def _in_playing_order(lines: list[Line], letters_repeat: bool, judge: Judge) -> list[Line]:
    """The discs of a set for a changer hold A and D, then B and C, and may be listed so."""
    has_z = any(line.side == "Z" for line in lines)  # only then is AA not the back of A

    def place(line: Line) -> tuple[int, bool, int, str]:
        return (line.disc or 0) * letters_repeat, not line.side, len(line.side) * has_z, line.side

    if not lines or not lines[0].side or (ordered := sorted(lines, key=place)) == lines:
        return lines
    judge.remark("reordered", ", ".join(dict.fromkeys(one.side for one in ordered if one.side)))
    # A player goes by the disc first, so those of a changer would undo the order.
    return ordered if letters_repeat else [line._replace(disc=None) for line in ordered]


def _runs(lines: Sequence[Line]) -> Iterator[list[Line]]:
    """The tracks of each side, parted again wherever the count begins anew."""
    counts = len(set(map(_number, lines))) > 1
    for _, side in groupby(lines, lambda line: (line.disc, line.side)):
        run: list[Line] = []
        for line in side:
            if run and counts and _number(line) == 1 and not (line.position and line.position.side):
                yield run
                run = []
            run.append(line)
        yield run


def _in_counted_order(run: list[Line], judge: Judge) -> list[Line]:
    late = [new for old, new in pairwise(run) if 0 < _number(new) < _number(old)]
    return sorted(run, key=_number) if late and judge.doubt("order", late[0].raw) else run
