"""Print the lower bounds of what jaxepi needs at run time as pins, for pip's --constraint."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    if bound := re.match(r"([\w-]+)[^;]*>=([\d.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
