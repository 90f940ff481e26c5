"""Keeps the passwords and tokens in URIs out of everything that is stored or shown."""

import re
from typing import Any
from urllib.parse import quote, quote_plus, unquote

MASK = "***"

# Greedy up to the last "@", because people leave "@" and "/" in passwords unescaped. Only a text that is
# itself a URI can have a space in its password. A URI with no host, such as sqlite:///a@b, has no user.
_WHOLE = re.compile(r"^(?P<lead>[\w+.-]+://)(?P<secret>[^\s/:@]+:(?!\d+(?:[/\s]|$))[^\n]*)(?=@\S+$)")
_USER = re.compile(r"(?P<lead>://)(?P<secret>[^\s/]\S*)(?=@)")
_QUERY = re.compile(
    r"(?P<lead>[?&;#][\w.-]*(?:pass|pwd|token|secret|key|sig|credential|auth|odbc_connect)[\w.-]*=)"
    r"(?P<secret>[^&\s]+)",
    re.IGNORECASE,
)
_PATTERNS = (_QUERY, _WHOLE, _USER)
_SHORTEST_LOOSE_SECRET = 4


def redact(text: str, uri: str = "") -> str:
    """Mask the secrets of every URI in `text`, and those of `uri` wherever they stand."""
    for secret in _secrets(uri) if uri else ():
        text = text.replace(secret, MASK)
    for pattern in _PATTERNS:
        text = pattern.sub(rf"\g<lead>{MASK}", text)
    return text


def redact_all(value: Any) -> Any:
    """`redact` every string in nested lists and dictionaries."""
    if isinstance(value, dict):
        return {key: redact_all(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [redact_all(item) for item in value]
    return redact(value) if isinstance(value, str) else value


def _secrets(uri: str) -> list[str]:
    """Each secret in the spellings that libraries print, the longest first."""
    found = [match["secret"] for match in _QUERY.finditer(uri)]
    if user := _WHOLE.search(uri) or _USER.search(uri):
        name, _, password = user["secret"].partition(":")
        found.append(password or name)
    plain = list(map(unquote, found))
    spellings = {*found, *plain, *map(quote_plus, plain), *(quote(secret, safe="") for secret in plain)}
    return sorted((each for each in spellings if len(each) >= _SHORTEST_LOOSE_SECRET), key=len, reverse=True)
