"""Open reports in headless Chromium, sort the table, open an event, and count errors and requests.

python benchmarks/report_browser.py REPORT.html [...] [--screenshots DIR]
"""

import argparse
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@dataclass
class Visit:
    page: Page
    errors: list[str] = field(default_factory=list)
    """Console messages of any kind, uncaught exceptions and dialogs."""
    requests: list[str] = field(default_factory=list)
    """For anything but the file itself."""

    def column(self, title: str) -> list[str]:
        """Its cells on the page of the table that is shown."""
        place = [text.split("\n")[0] for text in self.page.locator("#event-table th").all_text_contents()].index(
            title
        ) + 1
        return self.page.locator(f"#event-table td:nth-child({place})").all_text_contents()

    def sort_by(self, title: str) -> list[str]:
        self.page.locator("#event-table th", has_text=title).click()
        return self.column(title)

    def open_row(self, index: int) -> str:
        """Returns the heading of the event that opened."""
        self.page.locator("#event-table tbody tr").nth(index).click()
        return self.page.text_content("#event h3") or ""


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


def visit(browser: Browser, report: Path) -> Visit:
    url, seen = (
        report.resolve().as_uri(),
        Visit(browser.new_page(viewport={"width": 1200, "height": 900}, offline=True)),
    )
    seen.page.on("console", lambda message: seen.errors.append(message.text))
    seen.page.on("pageerror", lambda error: seen.errors.append(str(error)))
    seen.page.on("dialog", lambda dialog: (seen.errors.append(dialog.message), dialog.dismiss()))
    seen.page.on("request", lambda request: request.url == url or seen.requests.append(request.url))
    seen.page.goto(url)
    return seen


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", nargs="+", type=Path)
    parser.add_argument("--screenshots", type=Path)
    arguments = parser.parse_args()
    with chromium() as browser:
        for report in arguments.reports:
            started = time.perf_counter()
            seen = visit(browser, report)
            opened_s = time.perf_counter() - started
            rising = [float(cell) for cell in seen.sort_by("Stress drop")]
            heading, points = seen.open_row(3), seen.page.locator("#event circle").count()
            print(
                f"{report}: {report.stat().st_size / 1e6:.1f} MB, opened in {opened_s:.1f} s; "
                f"errors {seen.errors}; requests {seen.requests}; sorts: {rising == sorted(rising)}; "
                f"{heading} opened with {points} points"
            )
            if arguments.screenshots:
                seen.page.evaluate("scrollTo(0, 0)")
                seen.page.screenshot(path=arguments.screenshots / f"{report.stem}.png", full_page=True)


if __name__ == "__main__":
    main()
