"""The packed reader against Python's own csv module, float and dict."""

import csv
import io
import tracemalloc
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from saelib import InputError, read_table
from saelib._files import cells as _cells, delimited as _delimited
from saelib._files.cells import Cells
from saelib._files.values import Column

thorough = settings(max_examples=300, deadline=None, derandomize=True)


@thorough
@given(
    st.lists(st.sampled_from(["a", "é", "Ц", " ", ",", ",", '"', '""', '",', "\n", "\r", "\r\n"])),
    st.sampled_from([",", ", ", "¦", "、 "]),
    st.sampled_from([1, 5, 1000]),
)
def test_rows_and_lines_are_those_of_the_csv_module(pieces, between, block):
    text, separator = "".join(pieces).replace(",", between), between[0]
    spaced = text.count(separator + " ") > 0.8 * text.count(separator)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=spaced, strict=True)
    expected, line = [], 1
    with patch.object(_delimited, "_BLOCK", block):
        try:
            for cells in reader:
                expected.append((line, cells))
                line = reader.line_num + 1
        except csv.Error:
            with pytest.raises(InputError, match=f"Line {line} has a stray"):
                _delimited.split(text, separator)
            return
        grid = _delimited.split(text, separator)[0]
    found = grid.rows(np.arange(len(grid.lines)))
    assert [r for r in found if r.cells != [""]] == [r for r in expected if r[1] not in ([], [""])]


@thorough
@given(st.lists(st.text("0a東", max_size=20), min_size=1))
def test_equal_cells_share_a_code(texts):
    with patch.object(_cells, "_BLOCK", 3):
        cells = Cells.of(texts * 2)
        codes, first = cells.distinct()
        distinct = cells[first].tolist()
    assert distinct == list(dict.fromkeys(texts))
    assert [distinct[code] for code in codes] == texts * 2


@pytest.mark.parametrize(
    ("pattern", "kind"),
    [(r"\.[0-9]{0,18}(e-?[0-9]{1,2})?", float), (r"\.[0-9]{0,6}", float), ("", int)],
)
@settings(thorough, max_examples=60)
@given(data=st.data())
def test_numbers_are_those_of_python(pattern, kind, data):
    number = st.from_regex(rf"[-+]?(0|[1-9][0-9]{{0,16}}){pattern}", fullmatch=True)
    texts = data.draw(st.lists(number, min_size=1))
    local = str.maketrans(".0123456789", ",０１２３４５６７８９")
    for mark, written in (".", texts), (",", [text.translate(local) for text in texts]):
        column = Column("y", Cells.of(written), np.arange(len(texts)))
        column.decimals &= {mark}
        assert repr(column.values(mark).tolist()) == repr(list(map(kind, texts)))


def test_ids_that_repeat_only_late(tmp_path):
    ids = [f"E{i}" for i in range(10_000)]
    (tmp_path / "a.csv").write_text("id,y\n" + "".join(f"{i},1\n" for i in [*ids, " E7", "E7", ""]))
    for text, expected in ((), "E7"), ("id", " E7"):
        found = read_table(tmp_path / "a.csv", text=text)["id"]
        assert found.fillna("?").tolist() == [*ids, expected, "E7", "?"]


def test_a_large_file_is_exact_and_takes_a_few_times_its_size(tmp_path):
    rng, path = np.random.default_rng(1), tmp_path / "large.csv"
    frame = pd.DataFrame(rng.normal(0, 100, (100_000, 4)).round(3), columns=list("abcd"))
    frame["place"] = rng.choice(["Zug", 'the "old"\ntown, north'], len(frame))
    frame.to_csv(path, index=False)
    tracemalloc.start()
    try:
        table, peak = read_table(path), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    pd.testing.assert_frame_equal(table, frame, check_exact=True)
    assert peak < 6 * path.stat().st_size
