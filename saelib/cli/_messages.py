"""The library's warnings and errors, in the words of the command."""

import re
import warnings
from collections.abc import Sequence

Caught = list[warnings.WarningMessage]

# Quoted text is matched first, so that a user's own words are left alone.
_KEYWORD = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
    r"|(?P<shift>transform=\w+\(shift=\.\.\.[^)]*\))"
    r"""|\b(?P<name>\w+)=(?P<value>'[^']*'|"[^"]*"|\w+|\.\.\.)?"""
)


def messages(caught: Caught, keywords: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(with_flags(str(warning.message), keywords) for warning in caught))


def with_flags(message: str, keywords: Sequence[str]) -> str:
    """Reword the library's keyword arguments as the command's flags."""

    def reword(match: re.Match[str]) -> str:
        if match["shift"]:
            return "--shift"
        if match["name"] not in keywords:
            return match[0]
        value = re.sub(r"""^['"]([\w-]+)['"]$""", r"\1", match["value"] or "")
        return f"{flag(match['name'])} {value}".rstrip()

    return _KEYWORD.sub(reword, message)


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")
