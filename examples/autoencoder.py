"""A transmitter and a receiver that learn a code together, with no gradient through the channel.

    python examples/autoencoder.py [--pairs N]

Sixteen messages are sent in seven uses of a channel with Gaussian noise. The transmitter is a
table of codewords, and the receiver is a ReLU layer and a log-softmax.
"""

import argparse
import itertools

import numpy as np

from spsa_tuner import SPSA, Tuner

MESSAGES, USES, HIDDEN = 16, 7, 16
SHAPES = [(MESSAGES, USES), (USES, HIDDEN), (HIDDEN,), (HIDDEN, MESSAGES), (MESSAGES,)]
ENDS = np.cumsum([np.prod(shape) for shape in SHAPES])
PUBLISHED = SPSA(a=0.05, A=25, c=0.1, alpha=0.9, gamma=0.3)
TRAINING_DB = 4.0


def noise(decibels):
    """The standard deviation at this Eb/N0, for four bits in seven uses of unit power."""
    return np.sqrt(USES / 4 / (2 * 10 ** (decibels / 10)))


def send(weights, messages, decibels, rng):
    """The receiver's log-probability of each message."""
    table, w1, b1, w2, b2 = map(np.reshape, np.split(weights, ENDS[:-1]), SHAPES)
    codewords = table * np.sqrt(USES) / np.linalg.norm(table, axis=1, keepdims=True)
    received = codewords[messages] + rng.normal(0, noise(decibels), (len(messages), USES))
    scores = np.maximum(received @ w1 + b1, 0) @ w2 + b2
    return scores - np.logaddexp.reduce(scores, axis=1, keepdims=True)


def loss(weights, seed):
    """The cross-entropy of one batch: each message once."""
    batch = np.arange(MESSAGES)
    return -send(weights, batch, TRAINING_DB, np.random.default_rng(seed))[batch, batch].mean()


def train(method, pairs, seed=0):
    start = np.random.default_rng(seed).normal(0, 0.3, ENDS[-1])
    opt = Tuner(start, scale=0.3, method=method, budget=2 * pairs, crn=True, seed=seed)
    for pair in opt.pairs():
        opt.tell(loss(pair.x_plus, pair.seed_plus), loss(pair.x_minus, pair.seed_minus))
    return opt.x


def block_errors(weights, decibels, count=100_000):
    rng = np.random.default_rng(1)
    messages = rng.integers(MESSAGES, size=count)
    return np.mean(send(weights, messages, decibels, rng).argmax(axis=1) != messages)


def fixed_code_errors(decibels, count=100_000):
    """Of four uncoded bits, and of Hamming(7,4) with hard and with soft decisions."""
    rng, bits = np.random.default_rng(1), np.array([*itertools.product((0, 1), repeat=4)])
    parity = bits @ [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]] % 2
    code, messages = 2.0 * np.hstack([bits, parity]) - 1, rng.integers(MESSAGES, size=count)
    received = code[messages] + rng.normal(0, noise(decibels), (count, USES))
    flipped = rng.normal(0, noise(decibels) * np.sqrt(4 / USES), (count, 4)) > 1
    return {
        "uncoded": flipped.any(axis=1).mean(),
        "Hamming, hard": np.mean((np.sign(received) @ code.T).argmax(axis=1) != messages),
        "Hamming, soft": np.mean((received @ code.T).argmax(axis=1) != messages),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pairs", type=int, default=100_000)
    weights = train("auto", parser.parse_args().pairs)
    for decibels in (0, 2, 4, 6):
        rates = {"learnt": block_errors(weights, decibels), **fixed_code_errors(decibels)}
        print(f"{decibels} dB:", ", ".join(f"{name} {rate:.4f}" for name, rate in rates.items()))


if __name__ == "__main__":
    main()
