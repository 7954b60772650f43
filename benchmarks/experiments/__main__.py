"""Repeat the published experiments, and write docs/experiments.md with its plots.

python -m benchmarks.experiments    (about ten minutes of processor time)
"""

import textwrap
from multiprocessing import Pool
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.experiments.first_order import aldis, rates, ravuru, spall, xue
from benchmarks.experiments.second_order import advantages, zhu, zhu_wang_spall

DOCS = Path(__file__).parents[2] / "docs"
HEAD = """# The published experiments, repeated

`python -m benchmarks.experiments` runs each through the public interface and writes this page.
Our values are means with their standard errors. The skewed quartic is Σ (z² + 0.1 z³ + 0.01 z⁴),
where z = Bθ and B is the upper triangle of ones over p."""


def draw(section, path):
    figure = Figure(figsize=(6.5, 3.4), layout="constrained")
    axes = figure.add_subplot(xlabel=section.axes[0], ylabel=section.axes[1])
    for label, (x, y) in section.curves.items():
        axes.loglog(x, y, *["k:"] * label.startswith("slope"), label=label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def text(name, section):
    yield f"## {section.title}"
    yield textwrap.fill(section.set_up, 100, break_on_hyphens=False)
    head = "| Case | Published | Ours | Verdict |\n| --- | --- | --- | --- |"
    yield "\n".join([head, *(f"| {' | '.join(row)} |" for row in section.rows)])
    if section.curves:
        draw(section, DOCS / "images" / f"{name}.png")
        yield f"![{section.axes[1]}](images/{name}.png)"


def main():
    parts = [HEAD]
    with Pool() as pool:
        for experiment in (xue, aldis, spall, zhu_wang_spall, zhu, advantages, ravuru, rates):
            parts += (new := list(text(experiment.__name__, experiment(pool))))
            print(*new, sep="\n\n", end="\n\n", flush=True)
    (DOCS / "experiments.md").write_text("\n\n".join(parts) + "\n")


if __name__ == "__main__":
    main()
