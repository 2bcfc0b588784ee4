"""What the user has decided about one recording. Times are seconds of the transfer."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from vinyljax.album.tracks import Track, check_tracks
from vinyljax.damage import ALL_CHANNELS, DamageMap, drawn_events
from vinyljax.errors import InputError
from vinyljax.io.maps.label_map import with_drawn
from vinyljax.limits import MAX_STRENGTH
from vinyljax.noise.settings import STAGES, Cleanup, read_choices
from vinyljax.store.document import Document, Given, Part
from vinyljax.store.stamps import source_of

STEADY = tuple(field.name for field in fields(Cleanup))
# These belong to one transfer. The other decisions are settings.
EDITS = ("damage", "labels", "added", "keep", "spare", "cuts", "titles", "dropped")
_DETAILS = {"hum": "hum_hz", "rumble": "rumble_hz", "hiss": "noise"}  # each is part of its stage


def _forwards(span: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= span[0] <= span[1]:
        raise InputError(f"{list(span)} must be a start and a later end, in seconds")
    return span


Span = Annotated[tuple[float, float], AfterValidator(_forwards)]


class Labels(Part):
    """What was given to `--add`, word for word."""

    file: str
    lines: tuple[str, ...]


class Added(Part):
    """A flaw that was marked on the page."""

    start: float = Field(ge=0)
    end: float = Field(ge=0)
    channel: int = Field(default=ALL_CHANNELS, ge=ALL_CHANNELS)


class Title(Part):
    """A typed title, for the track that plays `at` that time, or else for that track number."""

    track: int = Field(ge=1)
    at: float | None = None
    title: str = ""
    artist: str = ""


class Decisions(Document):
    """The file `<stem>.decisions.json`. Each flag of `repair` sets the field of its name."""

    model: str | None = None  # a shipped one's name, or a folder
    sensitivity: Literal["gentle", "normal", "strong"] = "normal"
    only: tuple[Literal["sparse", "burst", "dense", "mixed"], ...] | None = Field(
        default=None, min_length=1
    )
    strength: float = Field(default=1.0, ge=0, le=MAX_STRENGTH)
    auto: bool = False
    # None leaves a treatment to `auto`; False or 0 declines it.
    hum: bool | None = None
    hum_hz: float | None = None
    rumble: bool | None = None
    rumble_hz: float | None = None
    hiss: float | None = None
    noise: Span | None = None
    mono: bool | None = None
    highcut: float | None = None

    damage: Given | None = Field(default=None, description="your own map")
    labels: tuple[Labels, ...] = Field(default=(), description="{count} set{s} of labels")
    added: tuple[Added, ...] = Field(default=(), description="{count} added flaw{s}")
    keep: tuple[Span, ...] = Field(default=(), description="{count} kept passage{s}")
    spare: tuple[Span, ...] = Field(default=(), description="{count} spared passage{s}")
    cuts: tuple[Span, ...] = Field(default=(), description="{count} track{s} cut by ear")
    titles: tuple[Title, ...] = Field(default=(), description="{count} typed title{s}")
    # A moment of each track that the album goes without.
    dropped: tuple[float, ...] = Field(default=(), description="{count} dropped track{s}")

    # These identify the recording, and our files if the hidden receipt is lost.
    RECORDS = ("file", "checksum", "wrote")
    file: str = ""
    checksum: str = Field(default="", pattern=r"^([1-9]\d*-\d+-\d+-[0-9a-f]{8})?$")
    wrote: dict[str, str] = Field(default={})

    @model_validator(mode="after")
    def _can_stand(self) -> Self:
        self.steady_noise()
        if self.checksum:
            source = source_of(self.checksum)
            check_tracks([Track(*span) for span in self.cuts], source.seconds)
            for start, end, channel in (dict(one).values() for one in self.added):
                if not start < end <= source.seconds or channel >= source.channels:
                    raise InputError(
                        f"the flaw that is added at {start:g} s is not in the recording"
                    )
        return self

    @property
    def has_edits(self) -> bool:
        return any(getattr(self, name) for name in EDITS)

    @property
    def chosen(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True, exclude={*self.RECORDS})

    def steady_noise(self) -> tuple[Cleanup, tuple[str, ...]]:
        """Give the treatments that were chosen, and the stages that are left to `auto`."""
        return read_choices(self.auto, **{name: getattr(self, name) for name in STEADY})

    def with_flags(self, flags: Mapping[str, Any], forget: Collection[str] = ()) -> Self:
        """Let each flag change its own decision, and drop those named in `forget`."""
        if others := set(forget).difference(self.names()):
            raise InputError(f"{min(others)} is a decision of the album; forget it with `album`")
        changes = dict(flags)
        for stage in ("hum", "rumble"):
            if stage in flags or _DETAILS[stage] in flags:
                changes = dict.fromkeys((stage, _DETAILS[stage])) | changes
        if flags.get("hiss") == 0:
            changes.setdefault("noise")
        details = [_DETAILS[name] for name in forget if name in _DETAILS]
        return self.without(*forget, *details).changed(**changes)

    def with_marks(self, keep: Collection[Span], spare: Collection[Span]) -> Self:
        return self.changed(keep=sorted({*self.keep, *keep}), spare=sorted({*self.spare, *spare}))

    def shown_on(self, damage: DamageMap) -> DamageMap:
        """Put the marks, and the flaws that were added on the page, into a map."""
        rows = [(one.start, one.end, one.channel) for one in self.added]
        drawn = drawn_events(rows, damage.source.sample_rate)
        return with_drawn(replace(damage, keep=self.keep, spare=self.spare), drawn)

    def with_cleanup(self, wanted: Cleanup, shown: Cleanup) -> Self:
        """Store each stage of `wanted` that differs from what the page has `shown`."""
        changes: dict[str, Any] = {}
        for stage in STAGES:
            names = {stage, _DETAILS.get(stage, stage)}
            if any(getattr(wanted, name) != getattr(shown, name) for name in names):
                changes |= {name: getattr(wanted, name) for name in names}
                changes[stage] = changes[stage] or 0  # None would leave it to `auto`
        return self.changed(**changes)

    def with_tracks(self, tracks: Sequence[Track], *, is_cut: bool) -> Self:
        """Store the tracks' titles, which must be typed ones, and their edges if one was moved."""
        titles = [
            Title(track=number, at=round((start + end) / 2, 3), title=title, artist=artist)
            for number, (start, end, title, artist, *_) in enumerate(tracks, 1)
            if title or artist
        ]
        cuts = [track[:2] for track in tracks] if is_cut else self.cuts
        dropped = [round((one.start + one.end) / 2, 3) for one in tracks if one.is_dropped]
        return self.changed(cuts=cuts, titles=titles, dropped=dropped)

    def titled(self, tracks: Sequence[Track]) -> list[Track]:
        """Give the tracks their typed titles, and mark those that are dropped."""
        named = [
            one._replace(is_dropped=any(one.start <= time < one.end for time in self.dropped))
            for one in tracks
        ]
        for one in self.titles:
            playing = (
                n for n, track in enumerate(tracks) if track.start <= (one.at or -1) < track.end
            )
            if (index := next(playing, one.track - 1)) < len(named):
                typed = one.model_dump(include={"title", "artist"}, exclude_defaults=True)
                named[index] = named[index]._replace(**typed)
        return named

    def for_new_transfer(self) -> Self:
        """Keep the settings and the titles for a new transfer, where every time would be wrong."""
        titles = [one.model_copy(update={"at": None}) for one in self.titles]
        return self.without(*EDITS, "noise", "checksum", "wrote").changed(titles=titles)
