"""A file of decisions: JSON that a person can read and edit, with one decision to a line."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict

from vinyljax.atomic import write_text
from vinyljax.errors import InputError
from vinyljax.limits import MAX_DAMAGE_BYTES
from vinyljax.text import checked, load_json, read_text, shown


class Part(BaseModel):
    # A misspelt name must not pass, and the decision be lost.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Given(Part):
    """A file that the user gave, and of which a copy is kept."""

    file: str
    stamp: str


class Document(Part):
    """A file of decisions. A field at its default is not stored.

    `in_force` shows a field as its flag, or by its `description` if it has one.
    """

    version: Literal[1] = 1
    RECORDS: ClassVar[tuple[str, ...]] = ()  # the fields that are no decisions

    @classmethod
    def names(cls) -> list[str]:
        return [name for name in cls.model_fields if name not in ("version", *cls.RECORDS)]

    @classmethod
    def read(cls, path: Path) -> Self:
        text = read_text(path, MAX_DAMAGE_BYTES)
        try:
            fields = load_json(text)
            if not isinstance(fields, dict) or "version" not in fields:
                raise InputError('it has no "version"')
            if fields["version"] != 1:
                version = shown(fields["version"])
                raise InputError(
                    f"its version is {version}, not 1, so it may be from a newer vinyljax"
                )
            return checked(cls, fields)
        except InputError as error:
            raise InputError(
                f"{path}: {error}; mend it, or move it away to go on without it"
            ) from None

    def changed(self, **changes: Any) -> Self:
        """Copy the decisions with these changes, or raise InputError if they cannot stand."""
        return checked(type(self), dict(self) | changes)

    def without(self, *names: str) -> Self:
        return checked(type(self), {name: value for name, value in self if name not in names})

    def write(self, path: Path) -> None:
        fields = {"version": self.version} | self.model_dump(exclude_defaults=True)
        lines = (f' "{name}": {_laid_out(value)}' for name, value in fields.items())
        write_text(path, ["{\n", ",\n".join(lines), "\n}\n"])

    @property
    def in_force(self) -> str:
        """The decisions in a few words, as in `--auto --hiss 6, 2 kept passages`."""
        told = list(self._told())
        flags = " ".join(words for words in told if words.startswith("--"))
        return ", ".join(filter(None, [flags, *(one for one in told if one[:2] != "--")]))

    def _told(self) -> Iterator[str]:
        for name in self.names():
            field = type(self).model_fields[name]
            value, flag = getattr(self, name), name.replace("_", "-")
            if value == field.default or field.description == "":
                continue
            if field.description:
                count = len(value) if isinstance(value, tuple) else 1
                yield field.description.format(value=value, count=count, s="s" * (count > 1))
            elif isinstance(value, bool):
                yield f"--{flag}" if value else f"--no-{flag}"
            else:
                yield f"--{flag} {_typed(value)}"


def _typed(value: object) -> str:
    if isinstance(value, tuple):
        return ("," if isinstance(value[0], str) else "-").join(map(_typed, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _laid_out(value: object) -> str:
    if isinstance(value, tuple) and value and isinstance(value[0], tuple | dict):
        return "[\n" + ",\n".join(f"  {_laid_out(row)}" for row in value) + "\n ]"
    return json.dumps(value, ensure_ascii=False)
