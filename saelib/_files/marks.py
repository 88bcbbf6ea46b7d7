"""What offices write in place of a number, beside a number, and in place of an area."""

import re
import unicodedata
from collections.abc import Iterable

from saelib._files.cells import ABSENT, Cell

_MARK = re.compile(
    r"[-‐‑‒–—―−ー.…‥・·•:*x×?/!#~†‡]+|\((x|na|[bcdlnstuz])\)|\[([a-z]|low)\]|n[./]?[adp]\.?"
    r"|k\. ?a\.|s\.o\.|nan|null|none|\.\.?[a-z]|: ?@?[a-z]{1,3}|(?-i:[CDFNSUZcsu])|秘匿?"
    r"|suppressed|confidential|missing|not (available|applicable)"
    rf"|#(n/a|div/0!|value!|ref!|num!|name\?|null!)|{ABSENT}",
    re.IGNORECASE,
)
# Among words, only these are more likely to be missing values than names.
GAP = re.compile(r"#?N/?A|n/a|n\.a\.|NULL|null|NaN|nan|<NA>|\.{1,3}|…|[-–:]")
_PARTS = re.compile(r"([$€£¥￥]\s?|)([-+−]?[.,]?\d(?:[\d.,'’\s]*\d)?)(\D*)")
# Eurostat's letters, the brackets of the UK's offices, Statistics Canada's E, and footnotes.
_FLAG = re.compile(r"\s+[bcdefnprsuz]{1,3}|\s*(\[[a-z, ]{1,7}\]|\([a-z]{1,2}\)|[*†‡]{1,3})|\s?E")
_UNIT = re.compile(r"\s*([%‰€$£°円人]|°C|km²?|m²|kg|ha|[千万]円|世帯)|\s+[^\W\d_][^\d\s]{0,11}")
_TOTAL = re.compile(
    r"(grand|sub-?)?total(s|e|t|general|geral)?|all(areas|regions)|overall|sum|summe|gesamt"
    r"|insgesamt|zusammen|totaal|ensemble|ialt|yhteensä|razem|ogółem|celkem|toplam|итого|всего"
    r"|合計|総計|総数|[小県]?計|全国|全國|合计|总计|전국|합계"
)
_TOTAL_OF = re.compile(r"(sub-?)?total[ ,:].+|.+ (total|insgesamt|zusammen)")
_CODE_BESIDE = re.compile(r"^[\d\W_]+|[\d\W_]+$")


def is_mark(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_MARK.fullmatch(unicodedata.normalize("NFKC", cell)))


def is_total(cell: object, *, loosely: bool = False) -> bool:
    """Whether a cell is the label of a total. `loosely` also takes "Total for the North"."""
    if not isinstance(cell, str) or len(cell) > 80:
        return False
    label = _CODE_BESIDE.sub("", unicodedata.normalize("NFKC", cell)).casefold()
    return bool(
        _TOTAL.fullmatch("".join(label.split())) or (loosely and _TOTAL_OF.fullmatch(label))
    )


def has_attachment(cell: Cell) -> bool:
    """Whether a cell is a number with a flag or a unit."""
    parts = _PARTS.fullmatch(cell.strip()) if isinstance(cell, str) else None
    return bool(parts and (parts[1] or _FLAG.fullmatch(parts[3]) or _UNIT.fullmatch(parts[3])))


def attachments(cells: Iterable[Cell]) -> tuple[dict[Cell, tuple[str, str]], str] | None:
    """What stands before and after each number, and the unit, if all that can safely be dropped.

    A flag may follow any number. A unit must be the same for all, since 5 km is not 5 m.
    """
    around, units, is_measured = {}, set(), False
    for cell in cells:
        parts = _PARTS.fullmatch(cell if isinstance(cell, str) else "0")
        if not parts:
            return None
        before, number, after = parts.groups()
        is_flag = not after or bool(_FLAG.fullmatch(after))
        if not is_flag and not _UNIT.fullmatch(after):
            return None
        units.add(before.strip() + ("" if is_flag else after.strip()))
        # Whole numbers that all have a letter, such as 1 b and 1 c, may be the names of classes.
        is_measured |= not (after and is_flag and number.isdigit())
        if before or after:
            around[cell] = before, after
    return (around, units.pop()) if around and is_measured and len(units) == 1 else None
