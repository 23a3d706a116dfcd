"""Count the seeded channels on which both engines choose the same symmetric matrix."""

import itertools
from collections import Counter
from functools import partial

import joblib
import numpy as np

import bdris

KINDS = ("SISO", "unobstructed", "obstructed")
Case = tuple[int, str, int, float, float]


def agrees(seed: int, elements: int, kind: str, bits: int, epsilon: float, rho: float) -> bool:
    if kind == "SISO":
        search = partial(bdris.siso_tree_search, bdris.Scenario.siso(elements).draw(seed), bits, epsilon, seed)
    else:
        channels = bdris.Scenario(elements, obstructed=kind == "obstructed").draw(seed)
        search = partial(bdris.tree_search, channels, bits, epsilon, rho, delay=elements)
    difference = search(engine="resolvent").discrete - search(engine="svd").discrete
    return bool(np.abs(difference + difference.T).max() < 1e-9)


def cases() -> list[Case]:
    grid = itertools.product((4, 9, 16, 25, 36, 64), KINDS, (1, 2, 3, 4), (0.1, 0.5, 0.99), (0.0, 1e-4))
    return [
        (elements, kind, bits, epsilon, rho)
        for elements, kind, bits, epsilon, rho in grid
        # Algorithm 1 has no pruning, and a near-exhaustive search of a large surface takes minutes on the SVD engine.
        if not (kind == "SISO" and rho) and not (epsilon > 0.5 and not rho and elements * 2**bits > 256)
    ]


def main() -> None:
    chosen = cases()
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        outcomes = joblib.Parallel(-1)(joblib.delayed(agrees)(seed, *case) for seed, case in enumerate(chosen))
    missed = [case for case, same in zip(chosen, outcomes, strict=True) if not same]
    print(f"The engines agree on {sum(outcomes)} of {len(chosen)} channels.")
    print("Channels for each N:", dict(Counter(case[0] for case in chosen)))
    for case in missed:
        print("They differ for N = {}, {}, {} bits, ε = {}, ρ = {}".format(*case))
    if len(missed) > 0.01 * len(chosen):
        raise SystemExit("That is less than 99%.")


if __name__ == "__main__":
    main()
