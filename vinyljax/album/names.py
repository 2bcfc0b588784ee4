"""File names that every system takes, and that never lead out of their folder."""

import re
import unicodedata

__all__ = ["numbered", "safe_name"]

# Three of these and a folder of 80 characters stay under the 260 that Windows allows a path.
_MOST_CHARACTERS = 56
_DEVICE = re.compile(
    r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9\u00b9\u00b2\u00b3]) *(\.|$)"
)


def safe_name(text: str) -> str:
    """
    >>> safe_name('../AC/DC: "Live"?'), safe_name("con"), safe_name("..")
    ("_-AC-DC - 'Live'", '_con', '_')
    """
    name = unicodedata.normalize("NFC", " ".join(text.split()))
    name = "".join(one for one in name if unicodedata.category(one) not in ("Cc", "Cf", "Cs"))
    name = re.sub(r"[/\\|:]", "-", name.replace(": ", " - ").replace('"', "'"))
    name = re.sub(r"^\.+", "_", re.sub(r"[<>?*]", "", name).strip())
    name = name[:_MOST_CHARACTERS].rstrip(". ")
    return f"_{name}" if not name or _DEVICE.match(name) else name


def numbered(name: str, number: int) -> str:
    """For the second and later of one name."""
    return name if number == 1 else f"{name} ({number})"
