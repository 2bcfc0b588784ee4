import json
import shutil
import subprocess
from io import BytesIO

import mutagen
import numpy as np
import pytest
import soundfile
from mediafile import MediaFile
from PIL import Image

from vinyljax.album.formats import FORMATS
from vinyljax.album.library import write_lossless, write_lossy
from vinyljax.album.tags import (
    as_jpeg,
    carried_cover,
    carried_tags,
    given_tags,
    is_our_track,
    iso_date,
    write_tags,
)
from vinyljax.errors import InputError
from vinyljax.io.audio.metadata import picture
from vinyljax.io.audio.reader import open_audio

FLAGS = [
    *("Album Artist=Various Artists", "artist=Édith", "album=LP", "date=17/08/1959", "disc=2/3"),
    *("genre=Jazz", "GENRE=Blues", "composer=Satie", "publisher=Blue", "catalog number=CL 1355"),
    *("compilation=yes", "artist_sort=Piaf", "disctitle=Live", "subtitle=Again", "Stylus=a=b"),
]
FIELDS = {
    "title": "Déjà Vu", "artist": "Édith", "albumartist": "Various Artists", "album": "LP",
    "year": 1959, "month": 8, "day": 17, "disc": 2, "disctotal": 3, "track": 5, "tracktotal": 8,
    "genres": ["Jazz", "Blues"], "composer": "Satie", "label": "Blue", "catalognum": "CL 1355",
    "comp": True, "artist_sort": "Piaf", "disctitle": "Live",
}  # fmt: skip


def png():
    Image.new("RGBA", (8, 6), (0, 0, 0, 0)).save(data := BytesIO(), "PNG")
    return data.getvalue()


def tagged(folder, kind):
    path, blocks = folder / f"a.{kind}", [np.full((4801, 1), 0.1, "f4")]
    if FORMATS[kind].codec:
        write_lossy(path, blocks, 48000, 1, FORMATS[kind], 4801)
    else:
        write_lossless(path, blocks, 48000, 1, 4801, 24)
    assert not is_our_track(path)
    own = {"title": "Déjà Vu", "track": "5", "tracktotal": "8", "position": "C1"}
    write_tags(path, given_tags(FLAGS) | own, carried_cover([picture(png(), "")]))
    return path


@pytest.mark.parametrize("kind", FORMATS)
def test_a_library_reads_every_field_in_every_format(tmp_path, kind):
    file = MediaFile(path := tagged(tmp_path, kind))
    assert {name: getattr(file, name) for name in FIELDS} == FIELDS
    assert file.art == png() and is_our_track(path)
    with open_audio(path) as reader:
        assert sum(map(len, reader.blocks())) == 4801
        assert [reader.tags[name] for name in ("stylus", "position")] == ["a=b", "C1"]
        assert "Again" in reader.tags.values()


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs ffprobe")
@pytest.mark.parametrize("kind", ["flac", "mp3", "m4a", "opus"])
def test_ffprobe_agrees(tmp_path, kind):
    command = ["ffprobe", "-of", "json", "-show_format", "-show_streams", tagged(tmp_path, kind)]
    probe = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    tags = probe["format"].get("tags", {}) | probe["streams"][0].get("tags", {})
    tags = {name.lower(): value.partition("/")[0] for name, value in tags.items()}
    wanted = {"album_artist": "Various Artists", "disc": "2", "track": "5", "compilation": "1"}
    assert {name: tags[name] for name in wanted} == wanted


def test_a_wav_file_has_riff_info_and_id3_of_the_older_version(tmp_path):
    path = tagged(tmp_path, "wav")
    with soundfile.SoundFile(path) as sound:
        assert (sound.title, sound.artist, sound.tracknumber) == ("Déjà Vu", "Édith", "5")
        assert sound.frames == 4801 and "(should be" not in sound.extra_info
    assert mutagen.File(path).tags.version == (2, 3, 0)


@pytest.mark.parametrize("kind", FORMATS)
def test_what_is_true_of_the_album_carries_over_from_any_format(tmp_path, kind):
    with open_audio(tagged(tmp_path, kind)) as reader:
        (tags, faults), cover = carried_tags(reader.tags), carried_cover(reader.metadata.blocks)
    wanted = given_tags(FLAGS[:-4])
    assert {name: tags.get(name) for name in wanted} == wanted and not faults
    assert set(tags) <= {*given_tags(FLAGS), "sort_artist"} and tags["stylus"] == "a=b"
    assert cover.data == png()


def test_an_address_in_any_alphabet_fits_id3(tmp_path):
    write_tags(path := tagged(tmp_path, "mp3"), given_tags(["url=a/Л?b=%20"]), None)
    assert MediaFile(path).url == "a/%D0%9B?b=%20"


def test_a_tag_that_cannot_be_read_is_named_and_not_carried():
    tags, faults = carried_tags({"artist": "\ufffddith", "date": "spring", "label": "Blue"})
    assert tags == {"label": "Blue"} and "not UTF-8" in faults[0] and "no year" in faults[1]


def test_a_transparent_cover_becomes_a_white_jpeg():
    cover = carried_cover([picture(b"broken", ""), picture(png(), "", role=4)])
    with Image.open(BytesIO(as_jpeg(cover))) as image:
        assert (image.format, image.size, image.getpixel((0, 0))) == ("JPEG", (8, 6), (255,) * 3)


@pytest.mark.parametrize(
    ("text", "date"),
    [
        *((one, "1959-08-17") for one in ("17.8.1959", "8/17/1959", "August 17th, 1959")),
        *((one, "1959-08-05") for one in ("1959/08/05", "5 Aug 1959", "1959-08-05T10:00:00Z")),
        *((one, "1959") for one in ("c. 1959", "1959-00-00", "1959/60", "31/02/1959", "1/2/1959")),
        ("1959-1961", "1959"),
        ("03/03/1959", "1959-03-03"),
    ],
)
def test_dates(text, date):
    assert iso_date(text) == date


@pytest.mark.parametrize(
    "pair", ["genre", "=x", "é=x", "title=x", "TRACKNUMBER=1", "disc=A", "comp=2", "year=59"]
)
def test_a_flag_that_makes_no_tag_is_refused(pair):
    with pytest.raises(InputError):
        given_tags([pair])
