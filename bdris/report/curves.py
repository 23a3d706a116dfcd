"""The methods that the figures compare, each under one name throughout the book."""

from functools import partial

import bdris
from bdris.montecarlo.sample import Method

BASELINE = "Low-complexity baseline"
PHASE = "Phase optimization"
LOW_RANK = "Phase optimization, low rank"
DIAGONAL = "Best diagonal RIS"
PYMANOPT = "Pymanopt"
SOLVE = "solve"
JOINT = "Joint design"
BOUND = "Upper bound"
NO_SURFACE = "No surface"
SVD_SUFFIX = ", SVD engine"

MANIFOLD: dict[str, Method] = {PHASE: bdris.phase_optimization, PYMANOPT: bdris.pymanopt_benchmark}
REFERENCES: dict[str, Method] = {BASELINE: bdris.low_complexity, **MANIFOLD}


def short(value: float) -> str:
    """Write 0.0001 as 1e-4."""
    mantissa, exponent = f"{value:e}".split("e")
    return f"{value:g}" if value == 0 or value >= 0.1 else f"{float(mantissa):g}e{int(exponent)}"


def search_name(epsilon: float, rho: float = 0.0) -> str:
    return f"Tree search, ε = {epsilon:g}" + (f", ρ = {short(rho)}" if rho else "")


def search(epsilon: float, rho: float = 0.0, delay: int = 100, bits: int = 4) -> dict[str, Method]:
    """Return Algorithm 2 with these settings, under its name."""
    method = partial(bdris.tree_search, bits=bits, epsilon=epsilon)
    return {search_name(epsilon, rho): partial(method, rho=rho, delay=delay) if rho else method}


def searches(epsilons: list[float], rho: float, delay: int = 100, bits: int = 4) -> dict[str, Method]:
    """Return the searches of Figure 4: each ε without branch pruning, and the first ε with it."""
    settings = [*((epsilon, 0.0) for epsilon in epsilons), (epsilons[0], rho)]
    return {name: method for each in settings for name, method in search(*each, delay, bits).items()}


def siso_name(bits: int, epsilon: float) -> str:
    return f"{bits} bit{'s' * (bits > 1)}, ε = {epsilon:g}"


def siso_searches(bits: list[int], epsilons: list[float]) -> dict[str, Method]:
    """Return Algorithm 1 with every pair of these settings."""
    return {siso_name(b, e): partial(bdris.siso_tree_search, bits=b, epsilon=e) for b in bits for e in epsilons}


def pruning_name(rho: float, delay: int) -> str:
    return f"ρ = {short(rho)}, d = {delay}"


def pruning_grid(rhos: list[float], delays: list[int], epsilon: float = 0.1, bits: int = 4) -> dict[str, Method]:
    """Return Algorithm 2 with every pair of ρ and d."""
    method = partial(bdris.tree_search, bits=bits, epsilon=epsilon)
    return {pruning_name(rho, delay): partial(method, rho=rho, delay=delay) for rho in rhos for delay in delays}


def csi_name(csi_error: float) -> str:
    return f"Pruned search, η = {csi_error:g}"


def configured(methods: dict[str, Method], suffix: str, **options: object) -> dict[str, Method]:
    """Return the same methods with more options, and a suffix on their names."""
    return {name + suffix: partial(method, **options) for name, method in methods.items()}
