"""One sighting of one floe."""

from msgspec import Struct


class Fix(Struct, frozen=True, array_like=True, gc=False):
    """A floe's centre in km from the platform. The drift is along the plane's axes, and None if not reported."""

    floe: str
    time_s: float
    east_km: float
    north_km: float
    diameter_m: float
    drift_east_m_s: float | None = None
    drift_north_m_s: float | None = None

    @property
    def place_km(self) -> complex:
        return complex(self.east_km, self.north_km)

    @property
    def velocity_m_s(self) -> complex | None:
        if self.drift_east_m_s is None or self.drift_north_m_s is None:
            return None
        return complex(self.drift_east_m_s, self.drift_north_m_s)
