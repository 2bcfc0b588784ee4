"""Measure wow as a transfer streams past. The verdict and `--wow` both do it here, and agree."""

from collections.abc import Iterable, Iterator, Sequence

from vinyljax.album.filtering import Block
from vinyljax.album.glides import Glides, excerpt_glides, joined
from vinyljax.album.wow import TURNTABLE_RPM, Sway, find_sway
from vinyljax.damage import Wow
from vinyljax.runtime.windows import windows

__all__ = ["WowWatch", "sway_of"]

_EXCERPT_SECONDS = 6


class WowWatch:
    """Pass a recording through `watch`, then ask for the `sway`, or the `result` for a map."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._glides: list[Glides] = []

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Yield the same samples, in blocks of a few seconds."""
        for window in windows(blocks, _EXCERPT_SECONDS * self._rate, 0):
            excerpt = window.data[window.core]
            yield excerpt  # first, so that the reader can refuse what is not sound
            if len(excerpt) >= self._rate:
                self._glides.append(excerpt_glides(excerpt, self._rate, window.start / self._rate))

    def sway(self, speeds: Sequence[float] = TURNTABLE_RPM) -> Sway | None:
        """`speeds` are those at which the turntable may have been set to run, in rpm."""
        return find_sway(joined(self._glides), speeds) if self._glides else None

    def result(self) -> Wow | None:
        sway = self.sway()
        return Wow(round(60 * float(sway.hz), 2), round(sway.depth, 5)) if sway else None


def sway_of(
    blocks: Iterable[Block], rate: int, speeds: Sequence[float] = TURNTABLE_RPM
) -> Sway | None:
    """Measure a transfer in a pass of its own."""
    watch = WowWatch(rate)
    for _ in watch.watch(blocks):
        pass
    return watch.sway(speeds)
