"""Find the encoding of a text file from its bytes, or say why they do not settle it."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from typing import IO

from saelib._errors import InputError, warn

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The code pages that look like Windows-1252, with the accented letters of their languages.
_RIVALS = {
    "cp1250": ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("âçğıİîöşûü",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
}
_PIECE = 2**20
_JAPANESE = "[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]"
# Signs of a wrong reading: a run of accents and symbols, a capital or a symbol inside a word,
# or a UTF-8 sequence.
_NOT_WESTERN = re.compile(
    "[¡-ÿ]{4}|(?<![a-zA-Z])[¡-ÿ]{2,3}(?![a-zA-Z])|[a-z][À-ÞŠŽŸŒ]|[ÂÃ][\xa0-¿]"
    "|[a-zA-Z](?![’´–—·\xa0\xad])[^\x00-\x7fÀ-ÿšžœŠŽŒ][a-z]"
)


def decode(raw: bytes, encoding: str | None) -> str:
    encoding = detect_encoding(raw) if encoding is None else encoding
    try:
        return raw.decode(encoding).removeprefix("\ufeff")
    except (LookupError, TypeError):
        raise InputError(f"encoding={encoding!r} is not known. Try 'cp1252' or 'cp932'.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"Line {line} is not {encoding} text. Give another encoding=.") from None


def decode_stream(file: IO[bytes]) -> Iterator[str]:
    """The text in pieces. The first piece that is not plain ASCII settles the encoding."""
    decoder, encoding, lines = None, "ascii", 0
    while raw := file.read(_PIECE):
        if decoder is None and (not raw.isascii() or b"\0" in raw):
            raw += file.read(_PIECE)
            end = max(raw.rfind(b"\n"), raw.rfind(b"\r")) + 1 if len(raw) > _PIECE else None
            # The empty lines keep the numbers of the lines right in a message.
            encoding = detect_encoding(b"\n" * lines + raw[: end or None])
            decoder = codecs.getincrementaldecoder(encoding)()
        try:
            text = decoder.decode(raw) if decoder else raw.decode()
        except UnicodeDecodeError as error:
            line = lines + raw[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"Line {line} is not {encoding} text, as the lines before it are. Save the file "
                "as UTF-8, or give encoding=."
            ) from None
        lines += text.count("\n")
        yield text
    if decoder:
        yield decoder.decode(b"", final=True)


def detect_encoding(raw: bytes) -> str:
    """`raw` is a whole file, or its beginning up to the end of a line."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if abs(even - odd) > len(raw[:2000]) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(b"[\0-\x08\x0e-\x19]", raw[:2000])) > 2 + len(raw[:2000]) / 50:
        raise InputError(
            "This is not a text file, nor any other format that saelib reads. Export the table "
            "as CSV."
        )
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        return _code_page(raw, error.start)
    return "utf-8"


def _code_page(raw: bytes, first: int) -> str:
    start = max(raw.rfind(b"\n", 0, first), raw.rfind(b"\r", 0, first)) + 1
    example = raw[max(start, first - 20) : first + 20].splitlines()[0]
    rest = raw[start : start + 2**20]
    sample = rest if len(rest) < 2**20 else rest[: rest.rfind(b"\n") + 1]
    if _is_japanese(sample):
        return "cp932"
    western = sample.decode("cp1252", "replace")
    pages = ["cp1252", "cp1251", "cp932"]
    if raw[:first].isascii() and "\ufffd" not in western and not _NOT_WESTERN.search(western):
        counts = Counter(re.findall(b"[\x80-\xff]", sample))
        differ = {
            page: {b for b in counts if b.decode(page, "replace") != b.decode("cp1252")}
            for page in _RIVALS
        }
        pages = ["cp1252", *(p for p in _RIVALS if differ[p] and _spells(p, counts, differ[p]))]
        if len(pages) == 1:
            if differ["cp1250"]:
                warn(
                    f"The file was read as Windows-1252, as in {example.decode('cp1252')!r}. "
                    "If its accents are wrong, give encoding=."
                )
            return "cp1252"
    readings = ", ".join(f"{example.decode(p, 'replace')!r} in {p}" for p in pages)
    raise InputError(
        f"Line {len(raw[: first + 1].splitlines())} is not UTF-8, and the file does not settle "
        f"its code page: it reads {readings}. Name the right one, as in encoding='cp1252'."
    )


def _is_japanese(sample: bytes) -> bool:
    """Other code pages read as half-width kana, or as single and rare characters."""
    try:
        text = sample.decode("cp932")
    except UnicodeDecodeError:
        return False
    foreign = re.findall("[^\x00-\x7f]", text)
    common = sum(n for c, n in Counter(foreign).items() if 0x81 <= c.encode("cp932")[0] <= 0x98)
    in_words = sum(map(len, re.findall(_JAPANESE + "{2,}", text)))
    return bool(foreign) and common >= 0.7 * len(foreign) and in_words >= 0.5 * len(foreign)


def _spells(page: str, counts: Counter[bytes], differ: set[bytes]) -> bool:
    """Whether, in this code page, the accented letters are those of one language."""
    letters = {b: c for b in counts if (c := b.decode(page, "replace")).isalpha()}
    for alphabet in _RIVALS[page]:
        known = {b for b, c in letters.items() if c in alphabet + alphabet.upper()}
        share = sum(counts[b] for b in known) / max(sum(counts[b] for b in letters), 1)
        if differ <= known and share >= 0.8:
            return True
    return False
