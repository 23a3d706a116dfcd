"""The methods that the figures compare, each under one name throughout the book."""

from functools import partial
from inspect import isfunction
from itertools import product
from types import SimpleNamespace

import numpy as np

import bdris
from bdris.montecarlo.sample import Method

BASELINE = "Low-complexity baseline"
PHASE = "Manifold optimization"
LOW_RANK = "Manifold optimization, low rank"
PRUNED = "Pruned search"
DIAGONAL = "Best diagonal RIS"
PYMANOPT = "Pymanopt"
SOLVE = "solve"
JOINT = "Joint design"
FOR_CAPACITY = "maximize_capacity"
SPAN = "Search in the span"
PER_USER = "Tree search, per-user score"
BOUND = "Upper bound"
NO_SURFACE = "No surface"
SVD_SUFFIX = ", SVD engine"

MANIFOLD: dict[str, Method] = {PHASE: bdris.phase_optimization, PYMANOPT: bdris.pymanopt_benchmark}
_BY_FUNCTION: dict[Method, str] = {
    bdris.low_complexity: BASELINE,
    bdris.phase_optimization: PHASE,
    bdris.pymanopt_benchmark: PYMANOPT,
    bdris.solve: SOLVE,
    bdris.joint_design: JOINT,
    bdris.maximize_capacity: FOR_CAPACITY,
    bdris.no_surface: NO_SURFACE,
    bdris.span_search: SPAN,
}


def short(value: float) -> str:
    """Write 0.0001 as 1e-4."""
    if value == 0 or value >= 0.1:
        return f"{value:g}"
    mantissa, exponent = f"{value:e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def search_name(epsilon: float, rho: float = 0.0) -> str:
    """Name Algorithm 2 by its settings, as in "Tree search, ε = 0.1"."""
    name = f"Tree search, ε = {epsilon:g}"
    return f"{name}, ρ = {short(rho)}" if rho else name


def usual_name(method: Method) -> str | None:
    """Return the book's name for a method, whatever a notebook calls it, or None if the book has none."""
    function = method.func if isinstance(method, partial) else method
    options = method.keywords if isinstance(method, partial) else {}
    special = set(options) - {"bits", "epsilon", "rho", "delay", "power", "noise"}
    if function is bdris.tree_search and not special:
        return PRUNED if options.get("rho") else search_name(options.get("epsilon", 0.1))
    if function is bdris.tree_search and special == {"user_antennas"}:
        return PER_USER
    if function is bdris.siso_tree_search and not special:
        return siso_name(options.get("bits", 4), options.get("epsilon", 0.1))
    if function is bdris.phase_optimization and options == {"low_rank": True}:
        return LOW_RANK
    if function is bdris.solve and options == {"group_size": 1}:
        return DIAGONAL
    return None if special or not isfunction(function) else _BY_FUNCTION.get(function)


def csv_name(name: object, parameters: SimpleNamespace) -> object:
    """Return a curve's name in the CSV files, which readers' scripts rely on, and which has no table of settings."""
    rho = np.min(getattr(parameters, "rho", 0))
    if name in (PRUNED, PRUNED + SVD_SUFFIX) and rho:  # with ρ = 0 it would take the name of another curve
        return str(name).replace(PRUNED, search_name(np.min(parameters.epsilon), rho))
    if name in (PHASE, LOW_RANK):
        return str(name).replace(PHASE, "Phase optimization")
    return name


def search(epsilon: float, rho: float = 0.0, delay: int = 100, bits: int = 4) -> dict[str, Method]:
    """Return Algorithm 2 with these settings, under its name."""
    method = partial(bdris.tree_search, bits=bits, epsilon=epsilon)
    if rho:
        method = partial(method, rho=rho, delay=delay)
    return {search_name(epsilon, rho): method}


def bits_name(bits: int) -> str:
    return "1 bit" if bits == 1 else f"{bits} bits"


def siso_name(bits: int, epsilon: float) -> str:
    """Name a search by its resolution and threshold, as in "4 bits, ε = 0.1"."""
    return f"{bits_name(bits)}, ε = {epsilon:g}"


def pruning_name(rho: float, delay: int) -> str:
    """Name a setting of branch pruning, as in "ρ = 1e-4, d = 100"."""
    return f"ρ = {short(rho)}, d = {delay}"


def pruning_grid(rhos: list[float], delays: list[int], epsilon: float = 0.1, bits: int = 4) -> dict[str, Method]:
    """Return Algorithm 2 with every pair of ρ and d."""
    method = partial(bdris.tree_search, bits=bits, epsilon=epsilon)
    return {pruning_name(rho, delay): partial(method, rho=rho, delay=delay) for rho in rhos for delay in delays}


def csi_name(csi_error: float) -> str:
    return f"{PRUNED}, η = {csi_error:g}"


def configured(methods: dict[str, Method], suffix: str, **options: object) -> dict[str, Method]:
    """Return the same methods with more options, and a suffix on their names."""
    return {name + suffix: partial(method, **options) for name, method in methods.items()}


# Only released notebooks use the rest.

REFERENCES: dict[str, Method] = {BASELINE: bdris.low_complexity, **MANIFOLD}


def searches(epsilons: list[float], rho: float, delay: int = 100, bits: int = 4) -> dict[str, Method]:
    """Return the searches of Figure 4: each ε without branch pruning, and the first ε with it."""
    methods: dict[str, Method] = {}
    for epsilon in epsilons:
        methods |= search(epsilon, bits=bits)
    return methods | search(epsilons[0], rho, delay, bits)


def siso_searches(bits: list[int], epsilons: list[float]) -> dict[str, Method]:
    """Return Algorithm 1 with every pair of these settings."""
    methods: dict[str, Method] = {}
    for resolution, epsilon in product(bits, epsilons):
        methods[siso_name(resolution, epsilon)] = partial(bdris.siso_tree_search, bits=resolution, epsilon=epsilon)
    return methods
