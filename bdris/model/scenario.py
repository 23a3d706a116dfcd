"""Random channels: the geometry, the path loss and the estimation error of the paper."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array, Seed

COPIES_IN_A_DRAW = 4  # about so many copies of the links are alive while they are drawn
SEEDS = 2**63


class PerLink(NamedTuple):
    """One array for each link, such as its matrix or its length."""

    direct: Array
    ris_ue: Array
    bs_ris: Array


def path_loss(distance: ArrayLike, exponent: float, reference_db: float = -30.0) -> Array:
    r"""Return the power ratio :math:`\zeta_0 \ell^{-\gamma}` at :math:`\ell` metres, with :math:`\zeta_0` in dB."""
    metres = np.asarray(distance, dtype=float)
    if not (np.isfinite(metres) & (metres > 0)).all():
        raise ValueError(f"distance must be positive and finite, got {distance!r}")
    reference_db = checks.number("reference_db", reference_db, -math.inf)
    exponent = checks.number("exponent", exponent)
    return 10 ** (reference_db / 10) * metres**-exponent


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
            coordinates = tuple(checks.number(name, value, -math.inf) for value in point)
            object.__setattr__(self, name, coordinates)
        for name in ("user_radius", "direct_exponent", "ris_ue_exponent", "bs_ris_exponent"):
            object.__setattr__(self, name, checks.number(name, getattr(self, name)))
        object.__setattr__(self, "reference_db", checks.number("reference_db", self.reference_db, -math.inf))

    def place_users(self, count: int, rng: Seed = None) -> Array:
        """Draw positions of shape (count, 2), uniform over the area of the disc."""
        area, turn = checks.generator(rng).random((2, count))
        radius = self.user_radius * np.sqrt(area)
        angle = 2 * np.pi * turn
        offsets = radius * np.array([np.cos(angle), np.sin(angle)])
        return self.user_centre + offsets.T

    def distances(self, users: Array) -> PerLink:
        """Return the lengths of the direct, surface-to-user and station-to-surface links."""
        return PerLink(
            direct=np.linalg.norm(users - self.base_station, axis=-1),
            ris_ue=np.linalg.norm(users - self.surface, axis=-1),
            bs_ris=np.array([math.dist(self.base_station, self.surface)]),
        )

    def losses(self, users: Array) -> list[Array]:
        """Return the path loss of the same three links."""
        distances = self.distances(users)
        return [
            path_loss(distances.direct, self.direct_exponent, self.reference_db),
            path_loss(distances.ris_ue, self.ris_ue_exponent, self.reference_db),
            path_loss(distances.bs_ris, self.bs_ris_exponent, self.reference_db),
        ]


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
        shared_draws: Give realization i of a sweep the same users and the same fading in every scenario that has this
            set. A smaller surface or array is then the first part of a larger one.

    For a channel model of your own, write a frozen dataclass that inherits from this one, with its own fields and
    :meth:`draw`. Each field becomes a column of the samples.
    """

    elements: int
    antennas: int = 4
    users: int = 4
    obstructed: bool = False
    user_antennas: int = 1
    geometry: Geometry | None = Geometry()
    rician: float = 0.0
    shared_draws: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        for name in ("elements", "antennas", "users", "user_antennas"):
            object.__setattr__(self, name, checks.integer(name, getattr(self, name)))
        for name in ("obstructed", "shared_draws"):
            object.__setattr__(self, name, checks.flag(name, getattr(self, name)))
        object.__setattr__(self, "rician", checks.number("rician", self.rician))
        if not isinstance(self.geometry, Geometry | None):
            raise ValueError(f"geometry must be a Geometry or None, got {self.geometry!r}")
        limits.require_surface(self.elements)
        entries = self.antennas * self._receivers + self.elements * (self._receivers + self.antennas)
        limits.require_memory(f"drawing the channels of {self}", COPIES_IN_A_DRAW * limits.COMPLEX_BYTES * entries)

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
        links, _ = self._draw_links(checks.generator(rng))
        return self._channels(links)

    def draw_with_estimate(self, rng: Seed = None, csi_error: float = 0.0) -> tuple[Channels, Channels]:
        r"""Return what :meth:`draw` gives, and its estimate :math:`\sqrt{1 - \eta^2} H + \eta E`.

        Each error matrix has its link's path loss, and is the same for every ``csi_error``, :math:`\eta`. If a subclass
        draws the links, their path loss is unknown, and the mean power of each user's entries stands for it.
        """
        eta = checks.number("csi_error", csi_error, 0, 1)
        rng = checks.generator(rng)
        if type(self).draw is Scenario.draw:
            links, amplitudes = self._draw_links(rng)
        else:
            drawn = checked_draw(self, self.draw(rng))
            links = PerLink(drawn.without_surface.conj().T, drawn.ris_ue, drawn.bs_ris)
            amplitudes = measured_amplitudes(drawn)
        errors = self._rayleigh(amplitudes, rng)
        kept = math.sqrt(1 - eta**2)
        estimates = PerLink(
            direct=kept * links.direct + eta * errors.direct,
            ris_ue=kept * links.ris_ue + eta * errors.ris_ue,
            bs_ris=kept * links.bs_ris + eta * errors.bs_ris,
        )
        return self._channels(links), self._channels(estimates)

    @property
    def _receivers(self) -> int:
        return self.users * self.user_antennas

    def _draw_links(self, rng: np.random.Generator) -> tuple[PerLink, PerLink]:
        """Return G, H and Υ, and the amplitudes of their path losses.

        Stored samples rely on the order of the random numbers: the users' positions if any are needed, then G, H, Υ.
        """
        amplitudes = PerLink(np.ones(1), np.ones(1), np.ones(1))
        if self.geometry is None and not self.rician and not self.shared_draws:
            return self._rayleigh(amplitudes, rng), amplitudes

        geometry = self.geometry or Geometry()
        positions = np.repeat(self._place_users(geometry, rng), self.user_antennas, axis=0)
        if self.geometry is not None:
            amplitudes = PerLink._make(np.sqrt(loss) for loss in geometry.losses(positions))
        links = self._rayleigh(amplitudes, rng)
        if self.rician:
            links = self._with_line_of_sight(links, amplitudes, geometry, positions)
        return links, amplitudes

    def _place_users(self, geometry: Geometry, rng: np.random.Generator) -> Array:
        if not self.shared_draws:
            return geometry.place_users(self.users, rng)
        stream = np.random.default_rng(rng.integers(SEEDS))
        return np.vstack([geometry.place_users(1, stream) for _ in range(self.users)])

    def _rayleigh(self, amplitudes: PerLink, rng: np.random.Generator) -> PerLink:
        if self.shared_draws:
            direct = _nested_normal(rng, self.antennas, self.users, self.user_antennas)
            ris_ue = _nested_normal(rng, self.elements, self.users, self.user_antennas)
            bs_ris = _nested_normal(rng, self.elements, self.antennas)
        else:
            direct = complex_normal(rng, (self.antennas, self._receivers))
            ris_ue = complex_normal(rng, (self.elements, self._receivers))
            bs_ris = complex_normal(rng, (self.elements, self.antennas))
        return PerLink(amplitudes.direct * direct, amplitudes.ris_ue * ris_ue, amplitudes.bs_ris * bs_ris)

    def _with_line_of_sight(self, links: PerLink, amplitudes: PerLink, geometry: Geometry, positions: Array) -> PerLink:
        """Add a plane wave to both surface links.

        Each step along an array shortens the path by half a wavelength, times the cosine towards the other end.
        """
        element = np.arange(self.elements)[:, np.newaxis]
        user_antenna = np.arange(self._receivers) % self.user_antennas
        station_antenna = np.arange(self.antennas)
        to_users = (element - user_antenna) * _cosine(geometry.surface, positions)
        to_station = (element - station_antenna) * _cosine(geometry.surface, geometry.base_station)
        ris_ue = self._rician(links.ris_ue, amplitudes.ris_ue, -to_users)  # the channel has the conjugate of H
        bs_ris = self._rician(links.bs_ris, amplitudes.bs_ris, to_station)
        return PerLink(links.direct, ris_ue, bs_ris)

    def _rician(self, scattered: Array, amplitude: Array, half_waves: Array) -> Array:
        line_of_sight = math.sqrt(self.rician) * amplitude * np.exp(1j * np.pi * half_waves)
        return (scattered + line_of_sight) / math.sqrt(1 + self.rician)

    def _channels(self, links: PerLink) -> Channels:
        direct = None if self.obstructed else links.direct
        return Channels(direct, links.ris_ue, links.bs_ris)


def checked_draw(scenario: Scenario, drawn: Channels) -> Channels:
    """Return what a scenario's ``draw`` gave, unless a subclass has made it disagree with the fields."""
    method = f"{type(scenario).__name__}.draw"
    if not isinstance(drawn, Channels):
        raise ValueError(f"{method} must return Channels, got {type(drawn).__name__}")
    wanted = (scenario.elements, scenario.antennas, scenario.users * scenario.user_antennas)
    found = (drawn.elements, drawn.antennas, drawn.users)
    if found != wanted:
        raise ValueError(f"{method} must return channels with (N, L, K) = {wanted}, got {found}")
    if scenario.obstructed and not drawn.obstructed:
        raise ValueError(f"{method} returned a direct link, although obstructed is True")
    return drawn


def _cosine(origin: tuple[float, float], targets: ArrayLike) -> Array:
    """Return the cosine of the angle between the x axis and the direction of each target."""
    offsets = np.asarray(targets) - origin
    return offsets[..., 0] / np.linalg.norm(offsets, axis=-1)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw CN(0, 1) entries."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / math.sqrt(2)


def _nested_normal(rng: np.random.Generator, rows: int, devices: int, antennas_each: int = 1) -> Array:
    """Draw CN(0, 1) entries that do not depend on the sizes. ``rng`` gives one seed, and each column a stream."""
    seed = int(rng.integers(SEEDS))
    columns = []
    for device, antenna in np.ndindex(devices, antennas_each):
        parts = np.random.default_rng([seed, device, antenna]).standard_normal((rows, 2))
        columns.append(parts[:, 0] + 1j * parts[:, 1])
    return np.column_stack(columns) / math.sqrt(2)


def measured_amplitudes(channels: Channels) -> PerLink:
    """Return what stands for unknown path losses: the root mean square of each user's entries, and of all of Υ.

    One mean over all users or all realizations would drown the weak ones in the error of the strong.
    """
    return PerLink(
        direct=np.sqrt(np.mean(np.abs(channels.without_surface.T) ** 2, axis=0)),
        ris_ue=np.sqrt(np.mean(np.abs(channels.ris_ue) ** 2, axis=0)),
        bs_ris=np.sqrt(np.mean(np.abs(channels.bs_ris) ** 2, keepdims=True)),
    )
