"""Run the tutorial's Python, and keep the pictures that it saves in docs/images."""

import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"

blocks = re.findall(
    r"^```python\n(.*?)^```", (DOCS / "tutorial.md").read_text("utf-8"), re.M | re.S
)
with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
    exec("\n".join(blocks), {})
    for picture in Path().glob("*.png"):
        shutil.copy(picture, DOCS / "images")
