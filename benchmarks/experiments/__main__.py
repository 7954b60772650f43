"""Repeat the published experiments, and renew the tables and plots of docs/experiments.md.

python -m benchmarks.experiments [NAME ...]    (all take about ten minutes of processor time)
"""

import argparse
from multiprocessing import Pool

from matplotlib.figure import Figure

from benchmarks.experiments.first_order import aldis, rates, ravuru, spall, xue
from benchmarks.experiments.second_order import advantages, zhu, zhu_wang_spall
from benchmarks.tables import DOCS, publish

EXPERIMENTS = (spall, rates, xue, aldis, zhu_wang_spall, zhu, advantages, ravuru)


def plot(findings, path):
    figure = Figure(figsize=(6.5, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel=findings.axes[0], ylabel=findings.axes[1])
    for label, (x, y) in findings.curves.items():
        axes.loglog(x, y, *["k:"] * label.startswith("slope"), label=label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def main():
    by_name = {experiment.__name__: experiment for experiment in EXPERIMENTS}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*", default=list(by_name), help=", ".join(by_name))
    with Pool() as pool:
        for name in parser.parse_args().names:
            findings, head = by_name[name](pool), ("Case", "Published", "Ours", "Verdict")
            publish("experiments.md", name, head, *findings.rows, align="---")
            if findings.curves:
                plot(findings, DOCS / "images" / f"{name}.png")


if __name__ == "__main__":
    main()
