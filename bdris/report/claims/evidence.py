"""Rerun the paper's experiments on the search under one reading, for the claims and the readings pages."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from types import SimpleNamespace
from typing import Any

import pandas as pd

import bdris
from bdris.montecarlo.measures import gain_trace
from bdris.montecarlo.sample import Method
from bdris.report.claims.other_readings import DISTINCT, OUR_READING, algorithm_1, algorithm_2, calibrate
from bdris.report.figures import curves, plots
from bdris.report.page import Page
from bdris.search import readings
from bdris.search.readings import Reading

# The paper's settings that the pages have no parameter for.
SECOND_EPSILON = 0.5
EXHAUSTIVE_EPSILON = 0.99
CSI_ERRORS = (0.25, 0.5)
HEAT_MAP_RHOS = (1e-9, 1e-4, 1e-2)
HEAT_MAP_DELAYS = (10, 50, 100)

SISO: dict[str, Any] = {"system": (1, 1), "obstructed": True, "geometry": None, "rician": 0}  # Table 1

REFERENCES: dict[str, Method] = {curves.BASELINE: bdris.low_complexity, curves.PHASE: bdris.phase_optimization}


@dataclass
class Evidence:
    """The samples behind each of the paper's figures. Each is computed, or loaded, when it is first used.

    Attributes:
        page: Runs the sweeps.
        p: The page's parameters.
        reading: How the search is read.
        delay: Its d.
        many: The realizations where the gain varies much between channels.
        few: Those of the other experiments, in which a search is slow, or compared closely on the same channels.
    """

    page: Page
    p: SimpleNamespace
    reading: Reading
    delay: int
    many: int
    few: int

    @property
    def epsilons(self) -> list[float]:
        return sorted({self.p.epsilon, SECOND_EPSILON})

    @property
    def pruned(self) -> Method:
        return algorithm_2(self.reading, self.p.bits, self.p.epsilon, self.p.rho, self.delay)

    def scenario(self, elements: int, obstructed: bool, system: tuple[int, int] | None = None) -> bdris.Scenario:
        """Return the page's scenario of this size, by default with its first system."""
        return self.page.scenario(elements=elements, obstructed=obstructed, system=system or self.p.systems[0])

    def sweep(self, obstructed: bool, systems: list[tuple[int, int]] | None = None) -> list[bdris.Scenario]:
        return self.page.scenarios(elements=self.p.elements, obstructed=obstructed, system=systems or self.p.systems)

    def _siso(self, resolutions: set[int], realizations: int) -> pd.DataFrame:
        methods = {}
        for bits, epsilon in product(sorted(resolutions), self.epsilons):
            methods[curves.siso_name(bits, epsilon)] = algorithm_1(self.reading, bits, epsilon)
        scenarios = self.page.scenarios(**SISO)
        return self.page.simulate(scenarios, methods, realizations=realizations)

    @cached_property
    def siso(self) -> pd.DataFrame:
        """Figure 2, with the page's resolution."""
        return plots.with_bound(self._siso({self.p.bits}, self.many))

    @cached_property
    def siso_one_bit(self) -> pd.DataFrame:
        """Figure 2, with 1 bit."""
        return self._siso({1}, self.few)

    @cached_property
    def direct_pruned(self) -> pd.DataFrame:
        """Figure 4, with branch pruning."""
        return self.page.simulate(self.sweep(False), REFERENCES | {curves.PRUNED: self.pruned}, realizations=self.few)

    @cached_property
    def direct(self) -> pd.DataFrame:
        """All of Figure 4."""
        methods = {curves.search_name(each): algorithm_2(self.reading, self.p.bits, each) for each in self.epsilons}
        tables = [self.direct_pruned, self.page.simulate(self.sweep(False), methods, realizations=self.few)]
        if EXHAUSTIVE_EPSILON not in self.epsilons:
            search = algorithm_2(self.reading, self.p.bits, EXHAUSTIVE_EPSILON)
            first_system = self.sweep(False, self.p.systems[:1])
            name = curves.search_name(EXHAUSTIVE_EPSILON)
            tables.append(self.page.simulate(first_system, {name: search}, realizations=self.few))
        return pd.concat(tables)

    @cached_property
    def obstructed(self) -> pd.DataFrame:
        """Figure 5, with perfect CSI."""
        return self.page.simulate(self.sweep(True), REFERENCES | {curves.PRUNED: self.pruned}, realizations=self.many)

    @cached_property
    def csi_errors(self) -> pd.DataFrame:
        """Figure 5, with and without an error."""
        tables = [self.obstructed]
        for eta in CSI_ERRORS:
            methods = {curves.csi_name(eta): self.pruned}
            tables.append(self.page.simulate(self.sweep(True), methods, csi_error=eta, realizations=self.few))
        return pd.concat(tables)

    @cached_property
    def traces(self) -> pd.DataFrame:
        """Figure 6. The search's trace is the gain of the matrix that the pseudo-code scores."""
        options = {"bits": self.p.bits, "epsilon": self.p.epsilon, "rho": self.p.rho, "delay": self.delay}
        methods: dict[str, Method] = {
            curves.PRUNED: partial(readings.algorithm_2, reading=self.reading, **options),
            curves.PHASE: bdris.phase_optimization,
        }
        scenario = self.scenario(self.p.fixed_elements, True)
        return self.page.simulate([scenario], methods, measure=gain_trace, realizations=self.many)

    @cached_property
    def heat_maps(self) -> pd.DataFrame:
        """Figure 8."""
        methods = {}
        for rho, delay in product(HEAT_MAP_RHOS, HEAT_MAP_DELAYS):
            search = algorithm_2(self.reading, self.p.bits, self.p.epsilon, rho, delay)
            methods[curves.pruning_name(rho, delay)] = search
        return self.page.simulate([self.scenario(self.p.fixed_elements, False)], methods, realizations=self.few)


def a_fifth(realizations: int) -> int:
    """Return the channels for a slow experiment. An interval needs two."""
    return min(realizations, max(2, realizations // 5))


def under_fitting_readings(page: Page, p: SimpleNamespace, delays: list[int], realizations: int) -> dict[str, Evidence]:
    """Return the evidence under each reading that is unlike ours, and fits the paper with one of these delays."""
    scenario = page.scenario(elements=p.fixed_elements, obstructed=True)
    search = {"bits": p.bits, "epsilon": p.epsilon, "rho": p.rho}
    fit = calibrate(page, scenario, DISTINCT, delays=delays, cap=p.cap, realizations=realizations, **search)
    found = {}
    for name, delay in fit.loc[fit["fits"], "delay"].items():
        if name != OUR_READING:
            found[name] = Evidence(page, p, DISTINCT[name], delay, realizations, a_fifth(realizations))
    return found
