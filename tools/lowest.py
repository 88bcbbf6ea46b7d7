"""Print pip requirements that hold each dependency at the lowest version that saelib allows."""

import tomllib
from pathlib import Path

EXTRAS = ("excel", "parquet", "spss-sas")


def pins() -> list[str]:
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    extras = [line for name in EXTRAS for line in project["optional-dependencies"][name]]
    return [line.replace(">=", "==") for line in project["dependencies"] + extras]


if __name__ == "__main__":
    print("\n".join(pins()))
