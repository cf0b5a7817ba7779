"""Chromium on local files, for the tests of reports."""

import shutil
from contextlib import contextmanager

import pytest

CUT_OFF = """() => [...document.querySelectorAll("body *")].filter(e =>
    e.getBoundingClientRect().right > innerWidth + 0.5
    || e.clientWidth && e.scrollWidth > e.clientWidth + 1
    || e.tagName == "IMG" && !e.naturalWidth
    || e.tagName == "SCRIPT"
).map(e => e.outerHTML.slice(0, 80))"""
SHAPES = (("screen", 360), ("screen", 980), ("screen", 1280), ("print", 688))


@contextmanager
def browser_page():
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=["--disable-quic"]).new_page()


def cut_off(page):
    """What does not fit on a phone, a desktop or A4 paper, with every folded part open."""
    page.evaluate("document.querySelectorAll('details').forEach(e => e.open = true)")
    found = []
    for media, width in SHAPES:
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        found += [(page.url, width, cut) for cut in page.evaluate(CUT_OFF)[:2]]
    page.emulate_media(media="screen")
    return found
