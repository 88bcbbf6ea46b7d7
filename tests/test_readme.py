import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def test_the_example_runs(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", README, flags=re.DOTALL)
    names = {}
    exec(example, names)
    assert "Gamma model" in capsys.readouterr().out
    table, truth = names["fit"].predict(), names["swiss"].groupby("canton")["building_area"].mean()
    errors = table[["estimate", "direct"]].div(truth, axis=0).sub(1).abs().mean()
    assert errors["estimate"] < errors["direct"]


def test_links_lead_to_files_and_reach_every_look_up_page():
    linked = {ROOT / target for target in re.findall(r"\]\((?!https?:)([^)#]+)", README)}
    assert [path for path in linked if not path.exists()] == []
    assert set(ROOT.glob("docs/*.md")) - linked == {ROOT / "docs" / "data.md"}
