"""Print a pin for each lower bound in pyproject.toml."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for group in [project["dependencies"], *project["optional-dependencies"].values()]:
    for requirement in group:
        name, bound, version = requirement.partition(">=")
        if bound:
            print(f"{name.partition('[')[0]}=={version}")
