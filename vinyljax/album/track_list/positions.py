"""Tell the positions in a list from titles that begin the same way, and put the tracks in order."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from vinyljax.album.track_list.reading import DASH, Judge, Line, Position
from vinyljax.album.tracks import Entry

Split = tuple[Position | None, str]  # a text's position, and the rest of it

_SIDE = r"(?:LP-?)?(?P<side>(?P<letter>[A-Z])(?P=letter)?)"
_NUMBER = rf"(?:track ?|CD-|[#(\[])?(?:{_SIDE}[-. \t]?)?(?P<number>\d{{1,3}})"
_PART = (
    r"(?:\.(?=\d)|[.-]?(?=(?-i:[a-z])|[a-z]+\t)|(?=[a-h])| ?\((?=(?-i:[a-z]+)\))"
    r"|(?(side)(?:-| (?=(?-i:[a-h])))(?=\w\t)|(?!)))"
    r"(?P<part>\d\d?|[ivx]+|[a-z])"
)
_MARK = (
    rf"(?P<mark>(?:[.)\]\uff0e]|:(?!\d))+\s*(?:[{DASH}]\s)?"
    rf"|\t|\s*[{DASH}_](?!\d)|(?<=0\d)-|\s|$)\s*"
)
# The longest comes first.
_FORMS = [
    re.compile(form + _MARK, re.I)
    for form in (
        _NUMBER + _PART,
        rf"(?-i:{_SIDE}(?:\.|(?<=[A-H])(?=[a-d]\t))(?P<part>[ivx]+|[a-z]))",
        rf"(?:CD|LP)?(?P<disc>\d)-(?:{_SIDE})?(?P<number>\d\d?)",
        _NUMBER,
        rf"(?-i:(?![IV]){_SIDE})(?![.{DASH}]\w)",
    )
]


def positions_in(text: str) -> Iterator[tuple[Position, str]]:
    """Yield each way in which the text may begin with a position, and what is then left of it."""
    text = re.sub(r"^(\d+)\.0(?=\t|$)", r"\1", text)  # a spreadsheet may write 7 as 7.0
    for form in _FORMS:
        if match := form.match(text):
            found = match.groupdict()
            side, number, mark = (found.get(name) or "" for name in ("side", "number", "mark"))
            is_weak = mark in ("", " ") or (mark == "." and text[match.end() :][:1].isdigit())
            is_odd = re.match(r"(?i)0|[a-z]{1,2}-?\d", text) or "disc" in found
            position = Position(
                side.upper(),
                int(number) if number else None,
                (found.get("part") or "").lower(),
                int(found["disc"]) if found.get("disc") else None,
                is_marked=bool(is_odd) or not is_weak,
                is_cell="\t" in mark and not re.fullmatch(r"\d+:\d\d", text[match.end() :]),
            )
            yield position, text[match.end() :]


def split_positions(texts: Sequence[str], judge: Judge) -> list[Split]:
    """Split each text's position off, if the list has positions and this is one."""
    splits = _counted(texts)
    found = [position for position, _ in splits if position]
    if not found or not _is_numbered(splits, texts, judge):
        return [(None, text) for text in texts]
    if all(one.part and not one.side for one in found) and len(found) > 1:
        return [(one and _on_disc(one), rest) for one, rest in splits]
    return splits


def _on_disc(position: Position) -> Position:
    """Read a position such as 1.01 or 1A with its first number as the disc's."""
    number, side = (int(position.part), "") if position.part.isdigit() else (None, position.part)
    return position._replace(disc=position.number, side=side.upper(), number=number, part="")


def _counted(texts: Sequence[str]) -> list[Split]:
    """Choose each text's position: one that continues the count, or else one of the list's kind."""
    options = [list(positions_in(text)) for text in texts]
    marked = [each[0][0] for each in options if each and each[0][0].is_marked]
    lettered = [one for one in marked if one.side]
    letters = {each[-1][0].side[:1] for each in options if each} | {"@"}  # which comes before A
    splits: list[Split] = []
    old = None

    def fits(new: Position) -> bool:
        if new.is_cell:
            return True
        if new.number is None:  # such as "A Day in the Life"
            is_free = all(one.side != new.side for one in lettered)
            return new.is_marked or (is_free and chr(ord(new.side[0]) - 1) in letters)
        if not new.side and len(lettered) > 1 and any((one.number or 0) > 1 for one in lettered):
            return False  # such as "3 Preludes", or a work's "1. Allegro"
        is_free = all(one.track != new.track for one in marked)
        return new.is_marked or (is_free and (new.follows(old) or not (old or new.side)))

    for text, each in zip(texts, options, strict=True):
        fitting = [one for one in each if fits(one[0])]
        if old and splits[-1] == (old, ""):  # the last position had a line to itself
            fitting = [one for one in fitting if _is_like(old, *one)]
        counting = [one for one in fitting if one[0].follows(old)]
        simple = [one for one in fitting if not one[0].part.isdigit() or one[0].is_cell]
        splits.append(next(iter([*counting, *simple]), (None, text)))
        old = splits[-1][0] or old
    return splits


def _is_like(old: Position, new: Position, rest: str) -> bool:
    """Say whether `new` is the position after `old`, and not the start of its title."""
    is_marked_alike = not rest or (old.is_marked and new.is_marked and new.number != 1)
    return new.follows(old) and bool(new.side) == bool(old.side) and is_marked_alike


def _are_scattered(sides: set[str]) -> bool:
    """Say whether the letters lie too far apart to be sides, as those of "K2" and "U2" do."""
    letters = sorted(ord(side[0]) for side in sides if side)
    return any(new - old > 5 for old, new in pairwise(letters))


def _is_numbered(splits: Sequence[Split], texts: Sequence[str], judge: Judge) -> bool:
    """Say whether the list has positions, or only titles that begin as positions do.

    Positions count up, and few lines lack one. The more clearly they are marked, the more may.
    """
    found = [position for position, _ in splits if position]
    start = next(index for index, (position, _) in enumerate(splits) if position)
    # A position that stands alone has its title on the next line.
    strays = len({text for old, (new, text) in pairwise(splits[start:]) if not new and old[1]})
    first, is_whole = found[0], len(found) == len(texts)
    marked = [one for one in found if one.is_marked]
    in_step = first.follows(None) + sum(new.follows(old) for old, new in pairwise(found))
    if all(one.is_cell for one in found) and (in_step or is_whole):
        return True
    if len(found) == 1:
        is_first = first.number == 1 or bool(re.match(r"\d+[.)](\s|$)|0\d\s", texts[start]))
        if first.is_marked and (is_first or first.number is None):
            return is_whole or (bool(first.side) and first.number == 1)
        is_sure, is_possible = False, is_whole and is_first
    elif 2 * in_step < len(found) or _are_scattered({one.side for one in found}):  # no count
        titled = sum(bool(one and one.is_marked and rest) for one, rest in splits)
        is_sure, is_possible = titled == len(texts), 2 * titled > len(texts)
    elif all(one.side for one in marked) and len(marked) > 1:  # A1, A2
        is_sure = is_possible = True
    elif first.side and not first.is_marked:  # A, B
        is_distinct = len({one[:3] for one in found}) == len(found)
        is_sure, is_possible = is_distinct and not strays, bool(marked)
    elif 2 * len(marked) >= len(found):  # 1., 2. or 01, 02
        is_sure, is_possible = strays + max(start - 2, 0) < len(found), True
    elif first.number == 1:  # 1, 2
        are_alone = not any(rest for position, rest in splits if position)
        is_sure, is_possible = are_alone or 3 * (strays + max(start - 1, 0)) < len(found), True
    else:  # 21, 22
        is_sure, is_possible = is_whole and len(found) > 3, is_whole and in_step == len(found) - 1
    return is_sure or (is_possible and not judge.doubt("numbers", texts[start]))


def entries_of(lines: list[Line], judge: Judge) -> list[Entry]:
    """Put lines that are one track each on their discs and sides, in playing order."""
    _put_on_sides(lines)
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
        late = [new for old, new in pairwise(run) if 0 < new.number < old.number]
        if late and judge.doubt("order", late[0].raw):
            run.sort(key=lambda line: line.number)
        for count, line in enumerate(run, before + 1):
            is_printed = line.position and line.position.side
            position = f"{side}{(line.number or '') if is_printed else count}" if side else ""
            title = ": ".join(filter(None, [line.work.removesuffix(":"), line.text]))
            entry = Entry(title, line.artist, line.seconds or None, name, position=position)
            entries.append(entry._replace(disc=disc, composer=line.composer))
    return entries


def _put_on_sides(lines: Sequence[Line]) -> None:
    """Give each line the disc and side of its position. Letters that begin again are a new disc."""
    seen: set[object] = set()
    again, old = 0, Position()
    for line in lines:
        new = line.position or old
        if not new.side and not new.disc and not new.is_cell and new.number != 1:
            new = new._replace(side=old.side)  # a sleeve's A1, 2, 3, B1
        if new.side and new.side != old.side and (line.disc, new.track) in seen:
            again, seen = again + 1, set()
        seen.add((line.disc, new.track))
        line.disc, line.side, old = new.disc or line.disc, new.side or line.side, new
        if again:
            line.disc = (line.disc or 1) + again
    for line in lines if again else ():
        line.disc = line.disc or 1


def _in_playing_order(lines: list[Line], letters_repeat: bool, judge: Judge) -> list[Line]:
    """Sort the lines by side, since a set for a changer may be listed as A, D, B, C."""
    has_z = any(line.side == "Z" for line in lines)  # only then is AA not the back of A

    def place(line: Line) -> tuple[int, bool, int, str]:
        return (line.disc or 0) * letters_repeat, not line.side, len(line.side) * has_z, line.side

    if not lines or not lines[0].side or (ordered := sorted(lines, key=place)) == lines:
        return lines
    sides = dict.fromkeys(line.side for line in ordered if line.side)
    judge.remark("the sides were put in playing order", ", ".join(sides))
    for line in () if letters_repeat else ordered:
        line.disc = None  # a player goes by the disc first, which would undo the order
    return ordered


def _runs(lines: Sequence[Line]) -> Iterator[list[Line]]:
    """Yield the tracks of each side, parted again wherever the count begins anew."""
    counts = len({line.number for line in lines}) > 1
    for _, side in groupby(lines, lambda line: (line.disc, line.side)):
        run: list[Line] = []
        for line in side:
            if run and counts and line.number == 1 and not (line.position and line.position.side):
                yield run
                run = []
            run.append(line)
        yield run
