"""How much of the starting loss `auto` leaves, beside the best other tuner on each problem.

    python -m benchmarks.arena [--seeds N] [--in-flight N] [--plot FILE] [PROBLEM or SET ...]
    python -m benchmarks.arena --peers [PROBLEM or SET ...]    measure the peers again (hours)

The peers' medians are kept in peers.json. To measure them, Optuna's GPSampler needs PyTorch.
"""

import argparse
import json
import time
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from benchmarks.arena.families import held_out_problems, varied_problems
from benchmarks.arena.peers import PEERS
from benchmarks.arena.problems import arena_problems
from benchmarks.arena.rigs import coco_problems, rig_problems
from spsa_tuner import Tuner

SETS = {
    "rigs": rig_problems(),
    "coco": coco_problems(),
    "arena": arena_problems(),
    "varied": varied_problems(),
    "held-out": held_out_problems(),
}
PROBLEMS = {problem.name: problem for problems in SETS.values() for problem in problems}
PEERS_FILE = Path(__file__).with_name("peers.json")
WASTED = 0.9  # a run that leaves a larger gap has gained next to nothing
WORST_GAP = 3.0  # a measured point counts toward the way as this at most
SOLVED = 1e-5  # gaps below this count as equal, so that one easy problem cannot carry the score


def tune(name, seed, method, in_flight):
    """The gap left, the mean gap on the way, the tuner's ms a pair, and its longest call in s."""
    problem, waiting, took, way = PROBLEMS[name], [], [], []
    bounds = list(zip(problem.lower, problem.upper, strict=True))
    opt = Tuner(
        problem.x0, bounds=bounds, budget=problem.budget, crn=problem.crn, seed=seed, method=method
    )
    order = np.random.default_rng(seed)  # results come back as from a farm
    while not opt.done:
        start = time.process_time()
        waiting += opt.ask_many(in_flight - len(waiting))
        asking, pair = time.process_time() - start, waiting.pop(order.integers(len(waiting)))
        plus = problem.measure(pair.x_plus, np.random.default_rng(pair.seed_plus))
        minus = problem.measure(pair.x_minus, np.random.default_rng(pair.seed_minus))
        way += [min(problem.gap(x), WORST_GAP) for x in pair]
        start = time.process_time()
        opt.tell(plus, minus, pair=pair)
        took.append(asking + time.process_time() - start)
    return problem.gap(opt.x), np.mean(way), 1000 * np.mean(took), max(took)


def peer_median(name, peer, seeds):
    problem, gaps = PROBLEMS[name], []
    for seed in range(seeds):
        if (x := PEERS[peer](problem, seed)) is None:
            return None
        gaps.append(np.nan_to_num(problem.gap(x), nan=1e9, posinf=1e9))
    return float(f"{np.median(gaps):.3g}")


def compare(pool, names, peers, options):
    """Print a table, and give each problem's ratio of median gaps: ours over the best peer's."""
    print("| Problem | Median | Worst | Best peer | Its median | Ratio | Way | ms a pair |")
    print("| --- | ---: | ---: | --- | ---: | ---: | ---: | ---: |")
    ratios, longest, ways, wasted = {}, 0.0, [], []
    for name in names:
        best, peer = min((gap, peer) for peer, gap in peers[name].items() if gap is not None)
        runs = [(name, seed, options.method, options.in_flight) for seed in range(options.seeds)]
        gaps, way, costs, calls = np.array(pool.starmap(tune, runs, 1)).T
        ways.append(np.median(way))
        wasted += list(gaps > WASTED)
        ratios[name], longest = (
            max(np.median(gaps), SOLVED) / max(best, SOLVED),
            max(longest, *calls),
        )
        print(
            f"| {name} | {np.median(gaps):.2g} | {gaps.max():.2g} | {peer} | {best:.2g} "
            f"| {ratios[name]:.2g} | {ways[-1]:.2f} | {costs.mean():.2f} |",
            flush=True,
        )
    found = np.array(list(ratios.values()))
    print(
        f"\nScore {np.exp(np.log(found).mean()):.3f}, level or ahead on {(found <= 1).sum()} of "
        f"{len(found)}, worst ratio {found.max():.1f}, way {np.mean(ways):.2f}, "
        f"wasted runs {np.mean(wasted):.0%}, longest call {longest:.2f} s.\n"
    )
    return ratios


def plot(ratios, path):
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(1, len(ratios), figsize=(15, 5), layout="constrained")
    for axes, (title, found) in zip(np.atleast_1d(panels), ratios.items(), strict=True):
        names = sorted(found, key=found.get, reverse=True)
        values = np.array([found[name] for name in names])
        axes.barh(names, values - 1, left=1, color=np.where(values <= 1, "#2563eb", "#d97706"))
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set(xscale="log", xlim=(0.001, 50), ylim=(len(names) - 24.5, len(names) - 0.5))
        axes.set_xticks([0.01, 0.1, 1, 10], ["0.01", "0.1", "1", "10"])
        axes.set_title(f"{title}: {np.exp(np.log(values).mean()):.2f}", loc="left")
        axes.tick_params(axis="y", labelsize=8, length=0)
        axes.spines[["top", "right", "left"]].set_visible(False)
    figure.supxlabel(
        "Loss left by the default method, over that left by the best other tuner on each problem "
        "(left is better; the titles give the geometric mean)",
        fontsize=10,
    )
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*", default=list(SETS))
    parser.add_argument("--method", default="auto")
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--in-flight", type=int, default=1)
    parser.add_argument("--plot")
    parser.add_argument("--peers", action="store_true")
    options, peers, ratios = parser.parse_args(), json.loads(PEERS_FILE.read_text()), {}
    with Pool() as pool:
        for title, problems in SETS.items():
            names = [each.name for each in problems if {title, each.name} & set(options.names)]
            for name in names if options.peers else ():
                medians = pool.starmap(peer_median, [(name, p, options.seeds) for p in PEERS], 1)
                peers[name] = dict(zip(PEERS, medians, strict=True))
                PEERS_FILE.write_text(json.dumps(peers, indent=1) + "\n")
            if names:
                print(f"### {title.capitalize()}\n")
                ratios[title] = compare(pool, names, peers, options)
    if options.plot:
        plot(ratios, options.plot)


if __name__ == "__main__":
    main()
