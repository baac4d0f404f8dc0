"""Headless Chromium, with a record of what a page asked for and what went wrong in it."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 90_000


@dataclass
class Record:
    requests: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


@contextmanager
def open_browser(**context):
    """Yield a blank page and its record."""
    expect.set_options(timeout=PATIENCE_MS)
    record = Record()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            **context
        )
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda request: record.requests.append(request.url))
        page.on("pageerror", lambda error: record.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and record.errors.append(line.text))
        yield page, record
