"""The library's warnings and errors, in the words of the command."""

import re
import warnings
from collections.abc import Sequence

from saelib._files import REMEDY

Caught = list[warnings.WarningMessage]

# Quoted text is matched first, so that a user's own words are left alone.
_KEYWORD = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
    r"|(?P<shift>transform=\w+\(shift=\.\.\.[^)]*\))"
    r"""|\b(?P<name>\w+)=(?P<value>'[^']*'|"[^"]*"|\w+|\.\.\.)?"""
)
_CLUSTERS = {"clusters=True": "yes", "clusters=False": "no"}


def messages(caught: Caught, keywords: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(with_flags(str(warning.message), keywords) for warning in caught))


def with_flags(message: str, keywords: Sequence[str]) -> str:
    """Reword the library's keyword arguments as the command's flags."""

    of_census = message.endswith(REMEDY)  # That file has its own flags for reading.

    def reword(match: re.Match[str]) -> str:
        if match["shift"]:
            return "--shift"
        if match[0] in _CLUSTERS and "census_clusters" in keywords:
            return f"--census-clusters {_CLUSTERS[match[0]]}"
        if match["name"] not in keywords:
            return match[0]
        value = re.sub(r"""^['"]([\w-]+)['"]$""", r"\1", match["value"] or "")
        name = "census_" * of_census + match["name"]
        return f"{flag(name)} {'' if value == 'True' else value}".rstrip()

    return _KEYWORD.sub(reword, message.removesuffix(f" {REMEDY}"))


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")
