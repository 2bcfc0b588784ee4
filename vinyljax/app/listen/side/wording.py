"""Advice that was written for the command line, in the words of the page's own controls."""

import re

__all__ = ["in_page_words"]

_BOXES = {"mono": "Merge to mono", "highcut": "High cut"}
_PHRASES = {
    "try --wow with album": "vinyljax album --wow takes it out",
    "name it as the span of noise": "select it and press Learn here",
    "the span of noise": "the stretch chosen with Learn here",
    "check the label's place and channel": "zoom in, and select it closely",
}


def in_page_words(text: str) -> str:
    """
    >>> in_page_words("Hiss, 30 dB under the music: try --hiss 12.")
    'Hiss, 30 dB under the music: tick Hiss.'
    """
    for phrase, words in _PHRASES.items():
        text = text.replace(phrase, words)
    return re.sub(
        r"try --(\w+)(?: \d+)?", lambda flag: f"tick {_BOXES.get(flag[1], flag[1].title())}", text
    )
