"""Draw docs/capital.png, the top of the report that `make demo` writes. It needs chromium."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import mcsim

WIDTH = 1100


def main() -> None:
    result = mcsim.run(mcsim.load("insurer", {"run.savings": True}), seed=1)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(
            viewport={"width": WIDTH, "height": 900}, device_scale_factor=1.5, bypass_csp=True
        )
        page.goto(mcsim.report(result, Path(folder, "report.html")).as_uri())
        page.add_style_tag(content="h1, .soft, h2, figcaption { display: none }")
        plot = page.locator("img").first.bounding_box()
        assert plot is not None
        page.screenshot(
            path=Path(__file__).parents[1] / "docs/capital.png",
            clip={"x": 0, "y": 20, "width": WIDTH, "height": plot["y"] + plot["height"] - 20},
        )


if __name__ == "__main__":
    main()
