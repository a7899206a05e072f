"""Text from sources must not be able to steer a terminal."""

import re

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: " " if found[0] == "\t" else f"\\u{ord(found[0]):04X}", text)
