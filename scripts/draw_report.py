"""Photograph the first screen of the demo's report, as `docs/images/report.png`.

Run `make demo` first, or name another result folder. It needs playwright, and Chromium on PATH.
"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]
WIDTH, SCALE, COLOURS = 1180, 1.5, 96


def main(folder: Path) -> None:
    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    if chromium is None or not (folder / "report.html").exists():
        sys.exit(f"This needs Chromium on PATH, and a report in {folder}: run `make demo`.")
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": WIDTH, "height": 1200}, device_scale_factor=SCALE, offline=True
        )
        page.goto((folder / "report.html").resolve().as_uri())
        last = page.locator(".notes").first.bounding_box()
        height = last["y"] + last["height"] + 12
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": height})
    picture = Image.open(io.BytesIO(shot)).convert("RGB")
    picture = picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    picture.save(ROOT / "docs" / "images" / "report.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "demo-result")
