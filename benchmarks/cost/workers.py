"""How much sooner AutoEDA reaches a serial run's error on many workers, at 100 variables.

python -m benchmarks.cost.workers              counts rounds, then times a sleeping objective
python -m benchmarks.cost.workers --no-sleep   only counts

An evaluation takes from 30 to 120 ms. The serial time is the sum of those durations up to the
evaluation that first had the serial run's error, so it includes no overhead.
"""

import argparse
import heapq
import math
import statistics
import time
import zlib
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from eda_plugins import Search, minimize, problems
from eda_plugins.loop.controls import Controls

DIM, BUDGET = 100, 3000
NAMES = {1: "Elliptic", 2: "Rastrigin", 3: "Ackley", 19: "Schwefel 1.2", 20: "Rosenbrock"}
WORKERS = (32, 256, 4096)  # the first is also measured
SHORTEST, LONGEST = 0.03, 0.12
GOOD_ENOUGH = 1e-8  # below this, errors differ by rounding


def duration(x):
    return SHORTEST + (LONGEST - SHORTEST) * zlib.crc32(x.tobytes()) / 2**32


def sleeping(x, problem):
    time.sleep(duration(x))
    return problem(x)


def serial(problem, seed):
    """The serial run's error, and the evaluations and seconds that it took to first get there."""
    log = []
    minimize(
        lambda x: log.append((problem(x), duration(x))) or log[-1][0],
        problem.bounds,
        max_evals=BUDGET,
        target=GOOD_ENOUGH,
        seed=seed,
    )
    values, seconds = np.array(log).T
    count = int(values.argmin()) + 1
    return max(values.min(), GOOD_ENOUGH), count, seconds[:count].sum()


def budget(workers):
    """AutoEDA paces itself by its budget, so it gets a tight one, which ``extend`` raises."""
    return max(2 * BUDGET, 50 * workers)


def extend(search, workers):
    """Double a spent budget, unless the run has had a quarter of the serial run's rounds."""
    if search.done and search.n_evals < BUDGET * workers / 4:
        search.max_evals *= 2


def counted(problem, seed, workers, error):
    """The rounds to reach ``error``, and the seconds if a point goes to the first free worker."""
    search = Search("AutoEDA", problem.bounds, max_evals=budget(workers), seed=seed)
    rounds = seconds = 0
    while not search.best_f <= error:
        if search.done:
            return math.inf, math.inf
        ids, x = Controls(search).next_batch(workers)
        free = [0.0] * workers
        for point in x:
            heapq.heapreplace(free, free[0] + duration(point))
        rounds, seconds = rounds + math.ceil(len(x) / workers), seconds + max(free)
        search.tell(ids, problem(x))
        extend(search, workers)
    return rounds, seconds


def measured(problem, seed, pool, error):
    """The seconds to reach ``error`` on a pool of processes."""
    workers = WORKERS[0]
    began = time.perf_counter()
    result = minimize(
        sleeping,
        problem.bounds,
        args=(problem,),
        max_evals=budget(workers),
        target=error,
        seed=seed,
        workers=pool,
        callback=lambda search: extend(search, workers),
    )
    return time.perf_counter() - began if result.fun <= error else math.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=1, help="count the median of so many")
    parser.add_argument("--workers", type=int, nargs="+", default=WORKERS, help="to count for")
    parser.add_argument("--no-sleep", dest="sleep", action="store_false")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(WORKERS[0]) as pool:
        if arguments.sleep:
            list(pool.map(time.sleep, [1] * WORKERS[0]))  # starts the processes
        report(arguments, pool)


def report(arguments, pool):
    heads = [
        "Function",
        "Serial error",
        "Evaluations",
        *(f"Counted, {n}" for n in arguments.workers),
    ]
    heads += [f"Measured, {WORKERS[0]}"] * arguments.sleep
    print("| " + " | ".join(heads) + " |\n" + "|---" * len(heads) + "|")
    for number, name in NAMES.items():
        problem = problems.get(f"cec2010:F{number}", DIM)
        runs = {seed: serial(problem, seed) for seed in range(1, arguments.seeds + 1)}
        error, count, seconds = runs[1]
        cells = [name, f"{error:.2g}", str(count)]
        for workers in arguments.workers:
            gains = [
                np.divide(spent, counted(problem, seed, workers, goal))
                for seed, (goal, *spent) in runs.items()
            ]
            by_rounds, by_seconds = map(statistics.median, zip(*gains, strict=True))
            cells.append(f"{by_rounds:.0f} ({by_seconds:.0f})")
        if arguments.sleep:
            cells.append(f"{seconds / measured(problem, 1, pool, error):.1f}")
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
