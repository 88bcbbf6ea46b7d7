"""The names in a formula: any column can be named, and none is silently read as something else.

formulaic runs the inside of a call as Python, where ``hh.size`` is an attribute of ``hh`` and a
column called ``C`` hides the function. So each such column gets a plain symbol before formulaic
sees the formula, and gets its name back in the names of the coefficients.
"""

import keyword
import re
from collections.abc import Collection
from typing import Any

from formulaic.transforms import TRANSFORMS

from saelib._errors import InputError

_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_NAME = r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*"
_TOKEN = re.compile(rf"{_QUOTED}|(?<![\w.)\]`'\"]){_NAME}")
SYMBOL = r"_column\d+_"

_FACTOR = "C(x)"
_R_FUNCTIONS = {
    "factor": _FACTOR,
    "as.factor": _FACTOR,
    "ordered": _FACTOR,
    "as.character": _FACTOR,
    "relevel": "C(x, contr.treatment('the reference level'))",
    "as.numeric": "x",
    "as.integer": "np.trunc(x)",
    "ifelse": "np.where(condition, a, b)",
    "ns": "cr(x, df=3, constraints='center')",
    "s": "bs(x, df=4)",
    "c": "[a, b]",
    "pmin": "np.minimum(a, b)",
    "pmax": "np.maximum(a, b)",
    "asin": "np.arcsin(x)",
    "ln": "np.log(x)",
    "qlogis": "np.log(x / (1 - x))",
    "interaction": "C(a):C(b)",
} | {name: f"np.{name}(x)" for name in ("sqrt", "log1p", "sin", "cos", "floor", "mean")}


def with_symbols(text: str, columns: Collection[Any]) -> tuple[str, dict[str, str]]:
    """The formula with symbols in place of awkward names, and the column behind each symbol."""
    known = {str(name) for name in columns}
    bare = re.sub(_QUOTED, "``", text)
    _refuse_bare_names(text, re.sub(r"`[^`]*`", "``", text), bare, known)
    _refuse_r_habits(text, bare, known)
    symbols: dict[str, str] = {}

    def symbol(name: str) -> str:
        plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
        if plain and name not in TRANSFORMS and name != "Intercept":
            return name
        return symbols.setdefault(name, f"_column{len(symbols)}_")

    def replace(match: re.Match[str]) -> str:
        token, after = match[0], text[match.end() :].lstrip()
        if token[0] in "'\"`":
            return f" {symbol(token[1:-1])} " if token[0] == "`" else token
        if after.startswith(("(", "[")):
            owner, dot, method = token.rpartition(".")
            return symbol(owner) + dot + method if owner in known and owner != "np" else token
        is_argument = after.startswith("=") and not after.startswith("==")
        if is_argument or (keyword.iskeyword(token) and token not in known):
            return token
        return symbol(token) if token in known or token.split(".")[0] not in TRANSFORMS else token

    return _TOKEN.sub(replace, text), {symbol: name for name, symbol in symbols.items()}


def with_names(code: str, symbols: dict[str, str]) -> str:
    """Python code with its columns' names, in backticks where they need them."""

    def name(match: re.Match[str]) -> str:
        own = symbols.get(match[0], match[0])
        return own if own.isidentifier() and not keyword.iskeyword(own) else f"`{own}`"

    return re.sub(SYMBOL, name, code)


def _refuse_bare_names(text: str, unticked: str, bare: str, known: set[str]) -> None:
    for name in sorted(known, key=lambda name: (-len(name), name)):
        if name not in unticked or re.fullmatch(rf"\s*{_NAME}\s*|\W*|[\d.]{{1,3}}", name):
            continue
        within = unticked if re.search("['\"]", name) else bare
        if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", within):
            raise InputError(
                f"The formula {text!r} would not read {name!r} as the name of a column. Put the "
                f"name in backticks, as `{name}`. If you do not mean that column, rename it."
            )
    for match in re.finditer(rf"({_NAME})-({_NAME})", _outside_calls(bare)):
        # Taking away a term that was never added does nothing, so this must be one name.
        if re.findall(_NAME, bare).count(match[2]) == 1:
            raise InputError(
                f"In the formula {text!r}, the hyphen in {match[0]!r} removes a term. If this is "
                f"the name of a column, put it in backticks, as `{match[0]}`. For a difference, "
                f"write I({match[1]} - {match[2]})."
            )


def _refuse_r_habits(text: str, bare: str, known: set[str]) -> None:
    def refuse(fault: str, advice: str) -> None:
        raise InputError(f"The formula {text!r} {fault}. {advice}")

    outside = _outside_calls(bare)
    for function in re.findall(rf"(?<![\w.)\]`])({_NAME})\s*\(", bare):
        if function in _R_FUNCTIONS:
            refuse(f"uses R's function {function}()", f"Write {_R_FUNCTIONS[function]} instead.")
        if function == "offset":
            refuse("has an offset", "Leave it out. For counts, use poisson_model with exposure=.")
        if function == "cbind":
            refuse("uses cbind()", "Put the cases on the left, and use binomial_model with n=.")
    for word in {"TRUE", "FALSE"} & set(re.findall(_NAME, bare)) - known:
        refuse(f"uses R's {word}", f"Write {word.title()} instead.")
    if re.search(r"\([^()]*\|[^()]*\)", outside):
        refuse("has a random effect", "Leave it out: area= gives every area its own effect.")
    if bare.count("^") > outside.count("^"):
        refuse("uses ^ inside a function", "Write a power with **, as in I(x**2).")
    if re.search(r"[\w`]\s*(\^|\*\*)", outside):
        refuse("raises a single term to a power, which leaves it unchanged", "Write I(x**2).")


def _outside_calls(bare: str) -> str:
    """The part of a formula whose operators act on terms. A call is reduced to two backticks."""
    kept, opened = "", list[bool]()
    for token in re.findall(rf"{_NAME}\(|.", bare, flags=re.DOTALL):
        hidden = any(opened)
        if token[-1] in "({":
            opened.append(token != "(")
            token = token if token == "(" else "``"
        elif token in ")}" and opened:
            opened.pop()
        kept += "" if hidden else token
    return kept
