"""Time from upload to drawn plot, and time and size of windows of a day-long recording.

    python -m benchmarks.viewer [--hours 24] [--rate 250]

Both use a real ``isoline serve`` and Chromium. The day-long recording needs about 3.5 GB of disk
at 250 Hz; ``--hours 0`` leaves it out.
"""

import argparse
import shutil
import statistics
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from processing.simulation import LEAD_NAMES, Heart, interference
from tests.portal import Portal

MOST_DRAWN_MS, MOST_WINDOW_MS, MOST_WINDOW_KB = 1500, 100, 300
UPLOADS = 7
WINDOWS = 150
POINTS = 3000  # what the viewer asks for on a wide screen
_STRIP_SECONDS = 10
_SIGN_IN = """
from django.test import Client
client = Client()
client.force_login(User.objects.create(username="b"), "django.contrib.auth.backends.ModelBackend")
print(client.cookies["sessionid"].value)
"""
# Resolves in the frame after the one that first holds the 24 traces and the difference.
_DRAWN = """() => document.querySelectorAll("#stage .js-line").length >= 25
    && new Promise((done) => requestAnimationFrame(() => done(Date.now())))"""


def write_record(folder: Path, name: str, seconds: float, rate: int) -> list[Path]:
    """A 12-lead WFDB record: one strip with interference, repeated with fresh noise."""
    strip = Heart(wander=0.04).twelve_leads(_STRIP_SECONDS, rate)
    strip += interference(_STRIP_SECONDS, rate, 50.1, 0.2)
    microvolts = np.round(1000 * strip.T).astype("<i2")
    repeats, random = round(seconds / _STRIP_SECONDS), np.random.default_rng(0)
    header, data = folder / f"{name}.hea", folder / f"{name}.dat"
    with data.open("wb") as file:
        for _ in range(repeats):
            file.write((microvolts + random.integers(-9, 10, microvolts.shape, "i2")).tobytes())
    lines = [f"{data.name} 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in LEAD_NAMES]
    header.write_text("".join([f"{name} 12 {rate} {repeats * len(microvolts)}\n", *lines]))
    return [header, data]


def new_page(browser: Browser, url: str, session: str) -> Page:
    context = browser.new_context(base_url=url, viewport={"width": 1440, "height": 900})
    context.add_cookies([{"name": "sessionid", "value": session, "url": url}])
    context.set_default_timeout(3_600_000)
    return context.new_page()


def upload_until_drawn(page: Page, files: list[Path]) -> float:
    """Milliseconds from the click that sends the files."""
    page.goto("/upload/")
    page.locator("input[name=files]").set_input_files(files)
    page.wait_for_timeout(1000)  # nobody picks a file and clicks any sooner
    clicked = page.evaluate("() => (document.getElementById('send').click(), Date.now())")
    drawn = page.wait_for_function(_DRAWN).json_value()
    page.wait_for_selector("#viewer[aria-busy=false]")
    return float(drawn - clicked)


def window_costs(
    job_url: str, session: str, seconds: float, leads: int
) -> tuple[list[float], list[float]]:
    """Milliseconds and kB of windows of every length, from ten samples to the whole."""
    random = np.random.default_rng(leads)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.addheaders = [("Cookie", f"sessionid={session}")]
    channels = ",".join(map(str, range(leads)))
    times, sizes = [], []
    for span in np.geomspace(0.04, seconds, WINDOWS):
        start = random.uniform(0, max(0, seconds - span))
        query = f"channels={channels}&start={start}&stop={start + span}&points={POINTS}"
        began = time.perf_counter()
        with opener.open(f"{job_url}window/?{query}") as response:
            sizes.append(len(response.read()) / 1000)
        times.append(1000 * (time.perf_counter() - began))
    return times, sizes


def judged(name: str, values: list[float], unit: str, most: float) -> bool:
    met = max(values) <= most
    print(
        f"| {name} | {statistics.median(values):,.0f} {unit} | {max(values):,.0f} {unit} "
        f"| {most:,} {unit} | {'met' if met else 'MISSED'} |",
        flush=True,
    )
    return met


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.viewer", description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--rate", type=int, default=250, help="of the long recording, in Hz")
    options = parser.parse_args()
    chromium = shutil.which("chromium") or parser.error("Chromium is not on the PATH")
    with (
        tempfile.TemporaryDirectory() as folder,
        Portal(folder) as portal,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=chromium)
        session = portal.shell(_SIGN_IN)
        short = write_record(Path(folder), "short", _STRIP_SECONDS, 500)
        page = new_page(browser, portal.url, session)
        upload_until_drawn(page, short)  # waits for the worker to start
        print("| Measure | Median | Worst | Target | |\n| --- | ---: | ---: | ---: | --- |")
        first = []
        for _ in range(UPLOADS):
            with new_page(browser, portal.url, session) as fresh:
                first.append(upload_until_drawn(fresh, short))
        later = [upload_until_drawn(page, short) for _ in range(UPLOADS)]
        met = [
            judged("Upload to drawn plot, empty browser cache", first, "ms", MOST_DRAWN_MS),
            judged("Upload to drawn plot, later uploads", later, "ms", MOST_DRAWN_MS),
        ]
        if seconds := 3600 * options.hours:
            upload_until_drawn(page, write_record(Path(folder), "long", seconds, options.rate))
            for leads, name in ((1, "one lead"), (12, "12 leads")):
                times, sizes = window_costs(page.url, session, seconds, leads)
                met.append(judged(f"Window of {name}, time", times, "ms", MOST_WINDOW_MS))
                met.append(judged(f"Window of {name}, size", sizes, "kB", MOST_WINDOW_KB))
    raise SystemExit(not all(met))


if __name__ == "__main__":
    main()
