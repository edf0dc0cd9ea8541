"""The yaw of a satellite: the nominal law, and where real spacecraft do not follow it.

A satellite points its z axis at the Earth and turns about it to keep its panels facing the Sun.
When the Sun is near the orbit's plane, that asks for half a turn in no time at orbit noon and
midnight. Each block then does something else, and some also do so in the Earth's shadow.
"""

from typing import NamedTuple, Self

import numpy as np

from gnsscore.arrays import Bools, Floats, Ints
from gnsscore.geometry.light_time import earth_spin_m_s
from gnsscore.geometry.vectors import cross, dot, length, unit

_EARTH_RADIUS_M = 6_378_137.0
_PENUMBRA_RAD = np.radians(0.3)


class OrbitFrame(NamedTuple):
    """Where a satellite is in its orbit, as seen from the Sun. There is one row for each epoch."""

    along: Floats
    """The Earth-fixed direction of flight, square to the radius."""
    normal: Floats
    """The direction of the orbit's angular momentum."""
    beta_rad: Floats
    """The Sun's elevation above the orbit's plane."""
    mu_rad: Floats
    """The angle that the satellite has flown since orbit midnight, from −π to π."""
    rate_rad_s: Floats
    """The rate of that angle."""
    radius_m: Floats

    @classmethod
    def of(cls, position_m: Floats, velocity_m_s: Floats, sun_m: Floats) -> Self:
        """Make the frame from Earth-fixed vectors."""
        momentum = cross(position_m, velocity_m_s + earth_spin_m_s(position_m))
        up, normal, sun = unit(position_m), unit(momentum), unit(sun_m - position_m)
        along, radius_m = cross(normal, up), length(position_m)
        mu_rad = np.arctan2(dot(sun, along), -dot(sun, up))
        beta_rad = np.arcsin(np.clip(dot(sun, normal), -1, 1))
        return cls(along, normal, beta_rad, mu_rad, length(momentum) / radius_m**2, radius_m)

    def take(self, rows: Ints) -> "OrbitFrame":
        return OrbitFrame._make(column[rows] for column in self)

    def nominal_yaw_rad(self) -> Floats:
        """Return the yaw at which the x axis points to the sunlit side."""
        yaw_rad: Floats = np.arctan2(-np.tan(self.beta_rad), np.sin(self.mu_rad))
        return yaw_rad

    def yaw_rad(self, x_axis: Floats) -> Floats:
        """Return the angle from the direction of flight to a body's x axis, about its z axis."""
        yaw_rad: Floats = np.arctan2(-dot(x_axis, self.normal), dot(x_axis, self.along))
        return yaw_rad

    def body_axes(self, yaw_rad: Floats) -> Floats:
        """Return the axes (row, axis, xyz) of a body that has this yaw."""
        x = np.cos(yaw_rad)[:, None] * self.along - np.sin(yaw_rad)[:, None] * self.normal
        z = cross(self.normal, self.along)
        return np.stack([x, cross(z, x), z], axis=-2)


class YawLaw(NamedTuple):
    """When a block leaves the nominal yaw. Zero turns a rule off."""

    fastest_deg_s: float = 0.0
    """The body turns no faster, so it lags behind at noon and midnight."""
    shadow_beta_deg: float = 0.0
    """With the Sun lower than this, it follows another law in the Earth's shadow."""
    recovery_s: float = 0.0
    """It needs this long after the shadow to find the Sun again."""
    smooth_beta_deg: float = 0.0
    """With the Sun lower than this, it spreads its turn out..."""
    smooth_mu_deg: float = 0.0
    """...over this angle before and after noon and midnight; 90° is the whole orbit."""


# The longest beginning of a block's name decides. Geostationary satellites never steer their yaw,
# so they have no manoeuvres. docs/methods/observation-model.md says how far each is checked.
_LAWS = {
    "GPS-I": YawLaw(0.10, shadow_beta_deg=90, recovery_s=1800),
    "GPS-IIR": YawLaw(0.20),
    "GPS-IIF": YawLaw(0.11, shadow_beta_deg=8),
    "GPS-III": YawLaw(smooth_beta_deg=5.8, smooth_mu_deg=15),
    "GLO": YawLaw(shadow_beta_deg=90, smooth_beta_deg=2.0, smooth_mu_deg=4),
    "GAL": YawLaw(smooth_beta_deg=4.1, smooth_mu_deg=10),
    "GAL-1": YawLaw(smooth_beta_deg=2.0, smooth_mu_deg=15),
    "BDS-2": YawLaw(smooth_beta_deg=4.0, smooth_mu_deg=90),
    "BDS-2G": YawLaw(),
    "BDS-3": YawLaw(smooth_beta_deg=3.0, smooth_mu_deg=15),
    "BDS-3G": YawLaw(),
    "QZS-1": YawLaw(smooth_beta_deg=20.0, smooth_mu_deg=90),
    "QZS-2": YawLaw(smooth_beta_deg=5.0, smooth_mu_deg=10),
    "QZS-2G": YawLaw(),
}


def yaw_law(block: str) -> YawLaw:
    """Return the law of a block as the IGS metadata spell it. An unknown block has no rules."""
    known = max((name for name in _LAWS if block.startswith(name)), key=len, default="")
    return _LAWS.get(known, YawLaw())


def in_manoeuvre(frame: OrbitFrame, law: YawLaw) -> Bools:
    """Mark the epochs at which the nominal yaw is not to be trusted."""
    beta = np.abs(frame.beta_rad)
    # The angle since the nearer of noon and midnight, which is negative before it.
    since = (frame.mu_rad + np.pi / 2) % np.pi - np.pi / 2
    marked = (beta < np.radians(law.smooth_beta_deg)) & (
        np.abs(since) <= np.radians(law.smooth_mu_deg)
    )
    if law.fastest_deg_s:
        # The nominal yaw is atan(since / β) plus a constant, and is too fast only below this β.
        limit = frame.rate_rad_s / np.radians(law.fastest_deg_s)
        start = -np.sqrt(np.maximum(beta * (limit - beta), 0))
        lag = np.arctan2(since, beta) - np.arctan2(start, beta) - (since - start) / limit
        marked |= (beta < limit) & (since > start) & (lag > 0)
    if law.shadow_beta_deg:
        edge = np.arcsin(_EARTH_RADIUS_M / frame.radius_m) + _PENUMBRA_RAD
        half = np.arccos(np.minimum(np.cos(edge) / np.cos(beta), 1))
        end = half + law.recovery_s * frame.rate_rad_s
        eclipsing = beta < np.minimum(edge, np.radians(law.shadow_beta_deg))
        marked |= eclipsing & (frame.mu_rad > -half) & (frame.mu_rad < end)
    found: Bools = marked
    return found
