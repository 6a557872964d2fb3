"""Keep the peers' results of a study in ``runs/NAME.csv``, so that they are measured once.

python -m benchmarks.peers.store results/constrained_applied

The folder has the name of its study. Its runs join those stored, and AutoEDA's are left out.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from eda_plugins.storage.files import replace_all
from eda_plugins.study import StudyError, _fronts, load
from eda_plugins.study._spec import parse

STORE = Path(__file__).parent / "runs"
PROBLEM = ["problem", "dim"]
_RUN = [*PROBLEM, "optimizer", "seed"]
_ALWAYS = [*_RUN, "budget", "instance", "violation"]
# A failed run has no violation. `scale` is the ideal point and then the nadir of the hypervolume.
_MEASURES = ["step", "optimum", "error", "hypervolume", "igd_plus", "scale"]
_NUMBERS = ["violation", *_MEASURES[:-1]]


def recall(name):
    """The stored runs of a study, perhaps none."""
    path, columns = STORE / f"{name}.csv", [*_ALWAYS, *_MEASURES]
    if not path.exists():
        return pd.DataFrame(columns=columns)
    # Read as text: pandas' own parser may change the last digit, and a digest may look numeric.
    table = pd.read_csv(path, dtype=object).reindex(columns=columns)
    return table.astype({**dict.fromkeys(_NUMBERS, float), "dim": int, "seed": int, "budget": int})


def joined(stored, runs):
    """The stored runs and new ones from `load`, which are scored on the same scales."""
    earlier = dict(list(stored.groupby(PROBLEM)))
    parts = [stored] if len(stored) else []
    for key, new in runs.groupby(PROBLEM, sort=False):
        old = earlier.get(key, stored[:0])
        for column in ("budget", "instance"):
            if len({*old[column], *new[column]}) > 1:
                raise StudyError(
                    f"{key[0]} at D={key[1]} has another {column} than its stored runs had: "
                    f"delete their rows in {STORE}, and measure the peers again"
                )
        if new["objectives"].max() > 1:
            new = _on_one_scale(new, old["scale"].dropna())
        parts.append(new.reindex(columns=stored.columns))
    return pd.concat(parts, ignore_index=True).drop_duplicates(_RUN, keep="last")


def _on_one_scale(runs, scales):
    """The first runs to be stored fix a problem's scale, as their fronts are not kept."""
    if len(scales):
        scale = scales.iloc[0]
    else:
        front = _fronts.yardstick(runs["known_front"].iloc[0], list(runs["front"]))
        if not len(front):
            return runs
        scale = " ".join(f"{value:.6g}" for value in [*front.min(axis=0), *front.max(axis=0)])
    corners = np.array(scale.split(), dtype=float).reshape(2, -1)
    volumes = [round(_fronts.hypervolume(front, corners), 8) for front in runs["front"]]
    return runs.assign(hypervolume=volumes, scale=scale)


def store(folder):
    """Add a folder's runs to its study's file, and return that file."""
    runs, path = load(folder), STORE / f"{folder.resolve().name}.csv"
    runs = runs[[parse(contender).name != "AutoEDA" for contender in runs["contender"]]]
    if runs.empty:
        raise StudyError(f"{folder} holds no runs of a peer")
    table = joined(recall(path.stem), runs)
    table = table[[*_ALWAYS, *(name for name in _MEASURES if table[name].notna().any())]]
    STORE.mkdir(exist_ok=True)
    replace_all({path: table.to_csv(index=False, lineterminator="\n").encode()})
    return path


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path, help="written by `eda-plugins compare`")
    try:
        for folder in parser.parse_args().folders:
            print(f"Wrote {store(folder)}")
    except StudyError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
