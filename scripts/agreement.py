"""Count the seeded channels on which both engines choose the same symmetric matrix."""

import itertools
from collections import Counter
from functools import partial

import joblib
import numpy as np

import bdris
from bdris.model.checks import Array

KINDS = ("SISO", "unobstructed", "obstructed")
Case = tuple[int, str, int, float, float]
ONE_BIT: Case = (64, "SISO", 1, 0.1, 0.0)  # the hardest: small singular values are common in a large real matrix


def compare(seed: int, elements: int, kind: str, bits: int, epsilon: float, rho: float) -> tuple[bool, float, float]:
    """Return whether the engines agree, the gain on the fast one, and the gain on the SVD engine."""
    if kind == "SISO":
        search = partial(bdris.siso_tree_search, bdris.Scenario.siso(elements).draw(seed), bits, epsilon, seed)
    else:
        channels = bdris.Scenario(elements, obstructed=kind == "obstructed").draw(seed)
        search = partial(bdris.tree_search, channels, bits, epsilon, rho, delay=elements)
    fast, reference = search(engine="resolvent"), search(engine="svd")
    difference = fast.discrete - reference.discrete
    return bool(np.abs(difference + difference.T).max() < 1e-9), fast.gain, reference.gain


def compare_all(chosen: list[Case]) -> Array:
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        return np.array(joblib.Parallel(-1)(joblib.delayed(compare)(seed, *case) for seed, case in enumerate(chosen))).T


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
    outcomes = compare_all(chosen)[0].astype(bool)
    missed = [case for case, same in zip(chosen, outcomes, strict=True) if not same]
    print(f"The engines agree on {sum(outcomes)} of {len(chosen)} channels.")
    print("Channels for each N:", dict(Counter(case[0] for case in chosen)))
    for case in missed:
        print("They differ for N = {}, {}, {} bits, ε = {}, ρ = {}".format(*case))
    same, fast, reference = compare_all([ONE_BIT] * 100)
    print(f"With 1 bit and N = 64 they agree on {same.sum():.0f} of {len(same)} SISO channels.")
    print(f"Their gains differ by up to {np.abs(fast / reference - 1).max():.1%}, and in the mean by", end=" ")
    print(f"{fast.mean() / reference.mean() - 1:.2%}.")
    if len(missed) > 0.01 * len(chosen):
        raise SystemExit("That is less than 99%.")


if __name__ == "__main__":
    main()
