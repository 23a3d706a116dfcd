"""Random channels: the geometry, the path loss and the estimation error of the paper."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array, Seed


def path_loss(distance: ArrayLike, exponent: float, reference_db: float = -30.0) -> Array:
    r"""Return the power ratio :math:`\zeta_0 \ell^{-\gamma}` at :math:`\ell` metres, with :math:`\zeta_0` in dB."""
    metres = np.asarray(distance, dtype=float)
    if not (np.isfinite(metres) & (metres > 0)).all():
        raise ValueError(f"distance must be positive and finite, got {distance!r}")
    return 10 ** (checks.number("reference_db", reference_db, -math.inf) / 10) * metres ** -checks.number(
        "exponent", exponent
    )


@dataclass(frozen=True)
class Geometry:
    """Where things stand, in metres, and how each link fades. The defaults are Table 2 of the paper."""

    base_station: tuple[float, float] = (0.0, 0.0)
    surface: tuple[float, float] = (50.0, 50.0)
    user_centre: tuple[float, float] = (150.0, 0.0)
    user_radius: float = 20.0
    reference_db: float = -30.0
    direct_exponent: float = 3.5
    ris_ue_exponent: float = 2.2
    bs_ris_exponent: float = 2.0

    def __post_init__(self) -> None:
        for name in ("base_station", "surface", "user_centre"):
            point = getattr(self, name)
            if np.shape(point) != (2,):
                raise ValueError(f"{name} must be a pair (x, y), got {point!r}")
            object.__setattr__(self, name, tuple(checks.number(name, value, -math.inf) for value in point))
        for name in ("user_radius", "direct_exponent", "ris_ue_exponent", "bs_ris_exponent"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name)))
        object.__setattr__(self, "reference_db", checks.number("reference_db", self.reference_db, -math.inf))

    def place_users(self, count: int, rng: Seed = None) -> Array:
        """Draw positions of shape (count, 2), uniform over the area of the disc."""
        area, turn = checks.generator(rng).random((2, count))
        angle = 2 * np.pi * turn
        return self.user_centre + (self.user_radius * np.sqrt(area) * np.array([np.cos(angle), np.sin(angle)])).T

    def distances(self, users: Array) -> tuple[Array, Array, Array]:
        """Return the lengths of the direct, surface-to-user and station-to-surface links."""
        return (
            np.linalg.norm(users - self.base_station, axis=-1),
            np.linalg.norm(users - self.surface, axis=-1),
            np.array([math.dist(self.base_station, self.surface)]),
        )

    def losses(self, users: Array) -> list[Array]:
        """Return the path loss of the same three links."""
        exponents = self.direct_exponent, self.ris_ue_exponent, self.bs_ris_exponent
        return [path_loss(d, e, self.reference_db) for d, e in zip(self.distances(users), exponents, strict=True)]


@dataclass(frozen=True)
class Scenario:
    """A system with Rayleigh or Rician fading, from which channels are drawn.

    Args:
        elements: N, the elements of the surface.
        antennas: L, the antennas of the base station.
        users: K, the number of users.
        obstructed: Whether the direct link is blocked.
        user_antennas: M, the antennas of each user. They share its path loss, and are adjacent columns of H and G.
        geometry: Positions and path loss. With None, every entry has variance 1.
        rician: The K-factor of both surface links: the power of a line of sight over that of the scattered part, on a
            linear scale. The mean power stays the same. The station's and the surface's elements, and each user's,
            lie on lines along the x axis, half a wavelength apart. With no geometry, the default one gives the angles.
    """

    elements: int
    antennas: int = 4
    users: int = 4
    obstructed: bool = False
    user_antennas: int = 1
    geometry: Geometry | None = Geometry()
    rician: float = 0.0

    def __post_init__(self) -> None:
        for name in ("elements", "antennas", "users", "user_antennas"):
            object.__setattr__(self, name, checks.integer(name, getattr(self, name)))
        object.__setattr__(self, "obstructed", checks.flag("obstructed", self.obstructed))
        object.__setattr__(self, "rician", checks.number("rician", self.rician))
        if not isinstance(self.geometry, Geometry | None):
            raise ValueError(f"geometry must be a Geometry or None, got {self.geometry!r}")
        limits.require_surface(self.elements)
        entries = sum(math.prod(shape) for shape in self._shapes())
        limits.require_memory(f"drawing the channels of {self}", 4 * limits.COMPLEX_BYTES * entries)

    @classmethod
    def siso(cls, elements: int) -> "Scenario":
        """The system of Table 1: one antenna, one user, no direct link and no path loss."""
        return cls(elements, antennas=1, users=1, obstructed=True, geometry=None)

    def __str__(self) -> str:
        each = f" with {self.user_antennas} antennas a user" if self.user_antennas > 1 else ""
        link = "obstructed" if self.obstructed else "unobstructed"
        fading = f", Rician factor {self.rician:g}" if self.rician else ""
        return f"N = {self.elements}, {self.antennas}×{self.users}{each}, {link}{fading}"

    def draw(self, rng: Seed = None) -> Channels:
        """Place the users and draw one realization."""
        return self._channels(self._links(checks.generator(rng))[0])

    def draw_with_estimate(self, rng: Seed = None, csi_error: float = 0.0) -> tuple[Channels, Channels]:
        r"""Return what :meth:`draw` gives, and its estimate :math:`\sqrt{1 - \eta^2} H + \eta E`.

        Each error matrix has its link's path loss, and is the same for every ``csi_error``, :math:`\eta`.
        """
        eta = checks.number("csi_error", csi_error, 0, 1)
        rng = checks.generator(rng)
        links, amplitudes = self._links(rng)
        errors = self._fade(amplitudes, rng)
        estimates = [math.sqrt(1 - eta**2) * link + eta * error for link, error in zip(links, errors, strict=True)]
        return self._channels(links), self._channels(estimates)

    def _shapes(self) -> list[tuple[int, int]]:
        receivers = self.users * self.user_antennas
        return [(self.antennas, receivers), (self.elements, receivers), (self.elements, self.antennas)]

    def _links(self, rng: np.random.Generator) -> tuple[list[Array], list[Array]]:
        """Return G, H and Υ, and the amplitudes of their path losses."""
        geometry, amplitudes = self.geometry or Geometry(), [np.ones(1)] * 3
        if self.geometry or self.rician:
            positions = np.repeat(geometry.place_users(self.users, rng), self.user_antennas, axis=0)
            amplitudes = [np.sqrt(loss) for loss in geometry.losses(positions)] if self.geometry else amplitudes
        links = self._fade(amplitudes, rng)
        if self.rician:
            own = np.arange(len(positions)) % self.user_antennas
            to_users, to_station = (
                _cosine(geometry.surface, positions),
                _cosine(geometry.surface, geometry.base_station),
            )
            elements, antennas = np.arange(self.elements)[:, None], np.arange(self.antennas)
            # Each step along an array shortens the path by half a wavelength times the cosine. H is conjugated.
            sights = -(elements - own) * to_users, (elements - antennas) * to_station
            for link, half_waves in enumerate(sights, 1):
                sight = math.sqrt(self.rician) * amplitudes[link] * np.exp(1j * np.pi * half_waves)
                links[link] = (links[link] + sight) / math.sqrt(1 + self.rician)
        return links, amplitudes

    def _fade(self, amplitudes: list[Array], rng: np.random.Generator) -> list[Array]:
        return [a * complex_normal(rng, shape) for a, shape in zip(amplitudes, self._shapes(), strict=True)]

    def _channels(self, links: list[Array]) -> Channels:
        return Channels(None if self.obstructed else links[0], links[1], links[2])


def _cosine(origin: tuple[float, float], targets: ArrayLike) -> Array:
    offsets = np.asarray(targets) - origin
    return offsets[..., 0] / np.linalg.norm(offsets, axis=-1)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw CN(0, 1) entries."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)
