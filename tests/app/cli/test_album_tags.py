from pathlib import Path

import mutagen
from mediafile import MediaFile
from PIL import Image

from tests.store.shelf import names, timed_list, transfer
from vinyljax.io.audio.metadata import picture

FOLDER = Path("out/Band/LP")
NAMED = ("--artist", "Band", "--album", "LP", "-o", "out")


def fields(path, *wanted):
    return [getattr(MediaFile(path), name) for name in wanted]


def cover(path, colour):
    Image.new("RGB", (8, 8), colour).save(path)
    return Path(path).read_bytes()


def one_side(cli, *flags, name="a.flac", number=0):
    if not Path(name).exists():
        transfer(name, number)
    return cli("album", name, "--tracks", timed_list(f"{name}.txt", "One"), *flags)


def test_four_sides_are_two_discs_and_the_flags_are_remembered(cli):
    sides = [transfer(f"side-{letter}.flac", number) for number, letter in enumerate("abcd")]
    Path("list.txt").write_text("".join(f"{start}.2\t{start + 2}\tT\n" for start in (0, 3, 6, 9)))
    flags = ("--tag", "genre=Jazz", "--tag", "Catalog Number=CL 1355", "--tracks", "list.txt")
    assert cli("album", *sides, *NAMED, *flags).err.count("error") == 0
    assert cli("album", *sides, "-o", "out", "--tag", "genre=", "--tag", "label=Blue").code == 0
    wanted = ("disc", "disctotal", "track", "genre", "catalognum", "label")
    assert [fields(FOLDER / name, *wanted) for name in names(FOLDER)] == [
        [disc, 2, track, None, "CL 1355", "Blue"] for track, disc in enumerate((1, 1, 2, 2), 1)
    ]
    assert mutagen.File(FOLDER / "03 T.flac")["position"] == ["C1"]


def test_the_first_sides_tags_and_cover_carry_over_and_follow_a_change(cli):
    side = mutagen.File(transfer("a.flac"))
    side.update(artist="Band", album="LP", date="17/08/1959", organization="Blue", title="Side A")
    side.update(discnumber="2/3", replaygain_track_gain="+40 dB", stylus="Elliptical")
    side.add_picture(picture(cover("front.jpg", "red"), "image/jpeg"))
    side.save()
    assert one_side(cli, "-o", "out").code == 0
    wanted = ("title", "year", "day", "label", "disc", "disctotal", "art")
    art = (FOLDER / "cover.jpg").read_bytes()
    assert fields(FOLDER / "01 One.flac", *wanted) == ["One", 1959, 17, "Blue", 2, 3, art]
    assert art == Path("front.jpg").read_bytes()
    assert MediaFile(FOLDER / "01 One.flac").rg_track_gain < 0
    assert "up to date in" in one_side(cli, "-o", "out").out
    side["organization"] = "Red"
    side.save()
    assert one_side(cli, "-o", "out").code == 0
    assert MediaFile(FOLDER / "01 One.flac").label == "Red"


def test_discs_that_are_written_one_at_a_time_share_the_folder(cli):
    cover("front.png", "red")
    for _ in range(2):
        for disc in (2, 1):
            flags = ("--disc", disc, "--tag", "disctotal=2", "--cover", "front.png")
            result = one_side(cli, *NAMED, *flags, name=f"{disc}.flac", number=disc)
            assert result.code == 0 and "cover" not in result.err
    assert names(FOLDER) == ["1-01 One.flac", "2-01 One.flac", "cover.jpg"]
    assert fields(FOLDER / "2-01 One.flac", "disc", "disctotal", "track") == [2, 2, 1]
    assert one_side(cli, *NAMED, "--disc", 2, name="other.flac", number=3).code == 0
    assert len(names("out/Band")) == 2


def test_our_cover_is_replaced_from_any_format_and_the_users_own_never(cli):
    there = FOLDER / "cover.jpg"
    cover("front.jpg", "red")
    one_side(cli, *NAMED, "--cover", "front.jpg")
    blue = cover("front.jpg", "blue")
    assert one_side(cli, *NAMED, "--as", "wav").code == 0 and there.read_bytes() == blue
    assert one_side(cli, *NAMED, "--cover", there).code == 0 and there.read_bytes() == blue
    green = cover(there, "green")
    result = one_side(cli, *NAMED, "--cover", "front.jpg", "--force")
    assert result.code == 0 and "left as it is" in result.err and there.read_bytes() == green


def test_a_list_that_is_unsure_stops_the_run_before_any_repair(cli):
    transfer("a.flac")
    for data, said in [(b"21 Lamps\n22 Roads", "2  22 Roads"), (b"D\xe9j\xe0 Vu", "not UTF-8")]:
        Path("list.txt").write_bytes(data)
        result = cli("album", "a.flac", *NAMED, "--tracks", "list.txt")
        assert result.code == 1 and said in result.err and not Path("out").exists()
