"""The dashboard's cost as a study grows old or wide: `python -m benchmarks.dashboard`."""

import gzip
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from spsa_tuner import Tuner, open_storage
from spsa_tuner.dashboard.page import page, to_json
from spsa_tuner.dashboard.server import Dashboard
from spsa_tuner.dashboard.view import View
from spsa_tuner.service.access import Access
from spsa_tuner.service.addresses import Address

STUDIES = [(10_000, 10), (1_000_000, 10), (10_000, 1_000)]  # measurements and parameters
ROUNDS = 5


def measure(opt: Tuner, pairs: int) -> None:
    for _ in range(pairs):
        pair = opt.ask()
        opt.tell(*(float(np.sum((x - 1) ** 2)) + np.sin(pair.seed_plus * x[0]) for x in pair))


def store(folder: Path, measurements: int, parameters: int) -> Path:
    """Tuned in memory and then imported, since a synced commit for each pair would take long."""
    opt = Tuner(np.zeros(parameters), bounds=(-2, 2), method="spsa", seed=0)
    measure(opt, measurements // 2)
    opt.save(folder / "snapshot")
    path = folder / f"{measurements}-{parameters}.db"
    with open_storage(path) as studies:
        studies.load(folder / "snapshot")
    return path


def milliseconds(work: Callable[[], object], prepare: Callable[[], object] = tuple) -> float:
    """Of processor time, the least of several rounds."""
    times = []
    for _ in range(ROUNDS):
        prepare()
        start = time.process_time()
        work()
        times.append(1000 * (time.process_time() - start))
    return min(times)


def drawing(browser: Browser, url: str) -> float:
    """The milliseconds of processor time that a new tab's main thread takes to draw the page."""
    with browser.new_page() as tab:
        tools = tab.context.new_cdp_session(tab)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        tab.goto(url)
        tab.wait_for_selector("canvas")
        metrics = tools.send("Performance.getMetrics")["metrics"]
    return 1000 * next(each["value"] for each in metrics if each["name"] == "TaskDuration")


def costs(path: Path, browser: Browser) -> dict[str, float]:
    with (
        open_storage(path) as studies,
        Dashboard(path, Address("127.0.0.1", 0), Access()) as dashboard,
    ):
        opt, view = studies.open("study"), View(studies.open("study"))
        url = f"{dashboard.url}#study=study"
        return {
            "First view, ms": milliseconds(lambda: to_json(View(studies.open("study")).read())),
            "Update, ms": milliseconds(lambda: to_json(view.read()), lambda: measure(opt, 10)),
            "Page drawn, ms": min(drawing(browser, url) for _ in range(ROUNDS)),
            "Sent, kB": len(gzip.compress(to_json(view.read()).encode(), 1)) / 1000,
            "Report, kB": len(page(view.read())) / 1000,
        }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        paths = [store(Path(folder), *size) for size in STUDIES]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        rows = [costs(path, browser) for path in paths]
    print(f"| Measurements | Parameters | {' | '.join(rows[0])} |")
    print("| ---: " * (2 + len(rows[0])) + "|")
    for (measurements, parameters), row in zip(STUDIES, rows, strict=True):
        cells = (f"{value:,.0f} ({value / rows[0][key]:.1f}×)" for key, value in row.items())
        print(f"| {measurements:,} | {parameters:,} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
