"""A program written against one release keeps working in the next.

`python tests/test_public_interface.py` adds what is new to the record. It removes nothing.
"""

import importlib
import inspect
import re
from pathlib import Path

import saelib

RECORD = Path(__file__).with_name("public_interface.txt")


def public_modules():
    package = Path(saelib.__file__).parent
    for path in sorted(package.rglob("*.py")):
        parts = [p for p in path.relative_to(package).with_suffix("").parts if p != "__init__"]
        if not any(part.startswith("_") for part in parts):
            yield importlib.import_module(".".join(["saelib", *parts]))


def arguments(function):
    """Each argument with its default, and its position if it can be passed by position."""
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.name != "self" and not p.name.startswith("_"):
            position = f"{place}:" if p.kind is p.POSITIONAL_OR_KEYWORD else ""
            default = "" if p.default is p.empty else f"={p.default!r}"
            default = re.sub(r" at 0x\w+", "", default)
            yield f"{position}{p.name}{default}".replace(" ", "")


def members(cls):
    own = [c for c in cls.__mro__ if c.__module__.startswith("saelib")]
    names = {name for c in own for name in (*vars(c), *inspect.get_annotations(c))}
    return sorted(name for name in names if not name.startswith("_"))


def interface():
    found = {}
    for module in public_modules():
        for name in getattr(module, "__all__", []):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            named = {path: value}
            if inspect.isclass(value):
                named |= {f"{path}.{m}": getattr(value, m, None) for m in members(value)}
            for path, value in named.items():
                is_transform = inspect.isclass(value) and module is saelib.transforms
                called = inspect.isfunction(value) or inspect.ismethod(value) or is_transform
                found[path] = list(arguments(value)) if called else []
    return found


def recorded():
    lines = RECORD.read_text(encoding="utf-8").splitlines()
    return {name: rest for name, *rest in map(str.split, lines)}


def missing(wanted, have):
    """An argument that was required is still there if it has gained a default."""
    lost = [name for name in wanted if name not in have]
    kept = {n: {*have[n], *(a.partition("=")[0] for a in have[n])} for n in have}
    return lost + [(n, a) for n in wanted if n in have for a in wanted[n] if a not in kept[n]]


def test_a_lost_name_a_moved_argument_and_a_changed_default_are_seen():
    before = {"f": list(arguments(lambda a, b, *, c=1: 0)), "g": []}
    after = {"f": list(arguments(lambda a, *, b, c=2, d=3: 0))}
    assert missing(before, after) == ["g", ("f", "1:b"), ("f", "c=1")]
    assert missing({"f": ["a"]}, {"f": ["a=1"]}) == []
    assert missing({"f": ["a=1"]}, {"f": ["a"]}) == [("f", "a=1")]


def test_nothing_promised_is_lost():
    assert missing(recorded(), interface()) == []


def test_everything_public_is_recorded():
    assert missing(interface(), recorded()) == []


if __name__ == "__main__":
    record = recorded()
    for name, taken in interface().items():
        record[name] = list(dict.fromkeys([*record.get(name, []), *taken]))
    text = "".join(" ".join([name, *record[name]]) + "\n" for name in sorted(record))
    RECORD.write_text(text, encoding="utf-8")
