"""Get listed recordings out of Debian packages, and check them against their checksums."""

import csv
import hashlib
import http.client
import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import urllib.request
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple
from urllib.parse import quote

from train.data.cache import cache_folder
from vinyljax.atomic import atomic_path
from vinyljax.errors import InputError

__all__ = [
    "CONFIGS",
    "DEBS_VARIABLE",
    "MIRROR_VARIABLE",
    "Listed",
    "PackageSource",
    "fetch",
    "read_list",
]

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
DEBS_VARIABLE, MIRROR_VARIABLE = "VINYLJAX_DEBS", "VINYLJAX_MIRROR"

# A mirror files a package under the name of its source. Mostly that only lacks this ending.
_ENDING = re.compile("-(data|music|music-ogg|common|common-sounds|samples|soundfont|effects)$")
_SOURCE_PACKAGES = {
    "asc-music": "asc-music",
    "berusky2-data": "berusky2-data",
    "fluid-soundfont-gm": "fluid-soundfont",
    "freedink-data": "freedink-data",
    "megaglest-data": "megaglest-data",
    "musescore-general-soundfont-lossless": "musescore-general-soundfont",
    "nexuiz-music": "nexuiz-data",
    "singularity-music": "singularity-music",
    "ufoai-music": "ufoai-music",
}


class Listed(NamedTuple):
    """One row of a list in `configs`. A `!` in `path` leads into a zip file."""

    split: str
    package: str
    version: str
    path: str
    sha256: str
    seconds: str
    credit: str
    licence: str

    @property
    def file(self) -> Path:
        """Where the checked copy is kept."""
        return cache_folder() / "music" / (self.sha256 + Path(self.path).suffix)


class PackageSource(NamedTuple):
    """A folder of `.deb` files, then a mirror for what it lacks; with neither, apt."""

    debs: Path | None = None
    mirror: str | None = None

    @classmethod
    def from_environment(cls) -> "PackageSource":
        debs = os.environ.get(DEBS_VARIABLE)
        return cls(Path(debs) if debs else None, os.environ.get(MIRROR_VARIABLE) or None)


def read_list(name: str) -> list[Listed]:
    with (CONFIGS / name).open(encoding="utf-8", newline="") as file:
        return [Listed(**row) for row in csv.DictReader(file, delimiter="\t")]


def source_package(package: str) -> str:
    return _SOURCE_PACKAGES.get(package, _ENDING.sub("", package))


def _get_package(row: Listed, source: PackageSource, scratch: Path) -> Path:
    if source.debs and (found := _find_package(row, source.debs)):
        return found
    if source.debs and not source.mirror:
        raise InputError(f"{source.debs}: holds no {_file_name(row)}")
    try:
        if source.mirror:
            return _download_from_mirror(row, source.mirror, scratch)
        return _download_with_apt(row, scratch)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(
            f"{row.package} {row.version}: could not be downloaded ({error}). It is in Debian 12: "
            f"name a mirror with --mirror or {MIRROR_VARIABLE}, or a folder of the .deb files "
            f"with --debs or {DEBS_VARIABLE}."
        ) from error


def _file_name(row: Listed) -> str:
    return f"{row.package}_{row.version.split(':')[-1]}_all.deb"


def _find_package(row: Listed, folder: Path) -> Path | None:
    """The listed version if it is there. Another may do, since every file is checked."""
    ending = _file_name(row).removeprefix(f"{row.package}_")  # apt puts an epoch before it
    found = sorted(folder.rglob(f"{row.package}_*.deb"))
    return max(reversed(found), key=lambda path: path.name.endswith(ending), default=None)


def _download_with_apt(row: Listed, scratch: Path) -> Path:
    if (apt := shutil.which("apt-get")) is None:
        raise OSError("this system has no apt-get")
    print(f"Downloading {row.package}", file=sys.stderr)
    command = [apt, "download", f"{row.package}={row.version}"]
    result = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
    if result.returncode or (package := _find_package(row, scratch)) is None:
        raise OSError(f"{' '.join(result.stderr.split())}; `apt-get update` may help")
    return package


def _download_from_mirror(row: Listed, mirror: str, scratch: Path) -> Path:
    print(f"Downloading {row.package}", file=sys.stderr)
    origin, package = source_package(row.package), scratch / _file_name(row)
    root = Path(mirror).absolute().as_uri() if Path(mirror).is_dir() else mirror.rstrip("/")
    address = f"{root}/pool/main/{origin[0]}/{origin}/{quote(package.name)}"
    with urllib.request.urlopen(address, timeout=60) as reply, package.open("wb") as file:
        shutil.copyfileobj(reply, file)
    return package


@contextmanager
def _data_archive(package: Path) -> Iterator[IO[bytes]]:
    """A `.deb` is an ar archive: an 8-byte mark, then members behind 60-byte headers."""
    with package.open("rb") as file:
        file.seek(8)
        while not (header := file.read(60)).startswith(b"data.tar"):
            size = int(header[48:58])
            file.seek(size + size % 2, io.SEEK_CUR)
        if not header.startswith(b"data.tar.zst"):  # tarfile unpacks the other kinds
            yield file
            return
        import zstandard

        packed = file.read(int(header[48:58]))  # the pad byte after it would pass for a bad frame
        try:
            yield zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
        except zstandard.ZstdError as error:
            raise ValueError(error) from error


def _contents(package: Path, rows: Sequence[Listed]) -> Iterator[tuple[Listed, bytes]]:
    with (
        _data_archive(package) as packed,
        tarfile.open(fileobj=packed, mode="r|*", bufsize=1 << 20) as archive,
    ):
        for member in archive:
            name = member.name.removeprefix("./")
            wanted = [row for row in rows if row.path.split("!")[0] == name]
            if not wanted or (stream := archive.extractfile(member)) is None:
                continue
            data = stream.read()
            for row in wanted:
                inner = row.path.partition("!")[2]
                yield row, zipfile.ZipFile(io.BytesIO(data)).read(inner) if inner else data


def _unpack(package: Path, rows: Sequence[Listed]) -> None:
    try:
        for row, data in _contents(package, rows):
            if hashlib.sha256(data).hexdigest() == row.sha256:
                with atomic_path(row.file) as partial:
                    partial.write_bytes(data)
    except (ValueError, KeyError, EOFError, tarfile.TarError, zipfile.BadZipFile) as error:
        raise InputError(f"{package}: not a whole Debian package ({error})") from error
    for row in rows:
        if not row.file.exists():
            raise InputError(
                f"{package.name}: {row.path} is missing or fails its checksum; "
                f"version {row.version} is needed"
            )


def fetch(rows: Sequence[Listed], source: PackageSource | None = None) -> None:
    """Make every `row.file` exist, downloading only the packages that are still needed."""
    source = source or PackageSource.from_environment()
    missing = [row for row in rows if not row.file.exists()]
    for name in sorted({row.package for row in missing}):
        wanted = [row for row in missing if row.package == name]
        with tempfile.TemporaryDirectory() as scratch:
            _unpack(_get_package(wanted[0], source, Path(scratch)), wanted)
