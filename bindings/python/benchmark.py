"""The package's speed beside other ways to do the same work, as ratios within one run.

    python benchmark.py eval EVALUATE_MANY FILE...   against Rust's `cargo build --release --example evaluate_many`
    python benchmark.py open BONN.zip...             against btf-extractor, which must be installed

Each time is the least of several runs, and the two sides take turns.
"""

import re
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import roughcast

QUERIES = 1_000_000
RUNS = 7


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def report(file: str, ours: Callable[[], float], name: str, theirs: Callable[[], float]) -> None:
    own, other = np.min([(ours(), theirs()) for _ in range(RUNS)], axis=0)
    print(f"{file}: {own:.3f} s, against {other:.3f} s for {name}; {own / other:.2f} of its time")


def time_eval(program: str, file: str) -> None:
    """The queries are spread as those of the Rust example are."""
    material = roughcast.open(file)
    random = np.random.default_rng(0)
    position = random.uniform(0, 1000, (QUERIES, 2)).astype(np.float32)
    view, light = roughcast.direction(random.uniform(0, 80, (2, QUERIES)), random.uniform(0, 360, (2, QUERIES)))

    def in_rust() -> float:
        line = subprocess.run([program, file], check=True, capture_output=True, text=True).stdout
        return float(re.findall(r" in ([0-9.]+) s", line)[0])

    report(file, partial(seconds_of, partial(material.eval, position, view, light)), "Rust", in_rust)


def time_open(file: str) -> None:
    """Both sides decode every image."""
    from btf_extractor import Ubo2003

    def with_btf_extractor() -> object:
        btf = Ubo2003(file)
        return [btf.angles_to_image(*angles) for angles in btf.angles_set]

    ours = partial(seconds_of, partial(roughcast.open, file, progress=False))
    report(file, ours, "btf-extractor", partial(seconds_of, with_btf_extractor))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["eval", program, *files]:
            for file in files:
                time_eval(program, file)
        case ["open", *files]:
            for file in files:
                time_open(file)
        case _:
            sys.exit(__doc__)
