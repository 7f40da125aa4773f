"""Chromium, for the dashboard's tests and its benchmark."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = ("--disable-gpu", "--disable-quic")


@contextmanager
def chromium():
    """The one that LEADLINE_CHROMIUM names, or one on PATH, or else Playwright's own."""
    path = os.environ.get("LEADLINE_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path, args=FLAGS) as browser:
        yield browser
