"""The picture that the API gives. Fields may be added, and none is taken away. Times are ISO 8601 UTC."""

from typing import Literal

from msgspec import Struct

from protocol.messages import Scan

FloeState = Literal["hazard", "abandoned", "planned", "under way", "watching", "scanned", "dismissed"]


class SiteView(Struct, frozen=True, kw_only=True):
    name: str
    lat: float
    lon: float
    detection_radius_km: float
    safety_radius_km: float
    keel_limit_m: float
    policy: str
    clock_speed: float


class ForecastPoint(Struct, frozen=True, array_like=True):
    time: str
    east_km: float
    north_km: float
    radius_km: float  # holds the centre nine times in ten


class SortieView(Struct, frozen=True, kw_only=True):
    """Until a sortie has flown, all but its launch is an estimate."""

    floe: str
    station: str
    vehicle: str
    # planned: not yet an order that its dock has confirmed. ordered: the dock holds it.
    stage: Literal["planned", "ordered", "under way", "scanned", "missed", "aborted"]
    launch: str
    meet: str | None = None
    leave: str | None = None
    back: str | None = None
    aim_km: tuple[float, float] | None = None
    leave_km: tuple[float, float] | None = None


class FloeView(Struct, frozen=True, kw_only=True):
    name: str
    state: FloeState
    reason: str
    doubt: str = ""  # why a sortie that is under way cannot be counted on
    # 0 coming unscanned or a hazard, 1 a sortie is planned or out, 2 may come, 3 was trouble and has come or passes
    # clear, 4 scanned, 5 passes clear or was scanned and has gone by, 6 dismissed
    urgency: int
    deadline: str | None  # by the central forecast
    deadline_early: str | None  # nine times in ten it comes between these, if it comes
    deadline_late: str | None
    breach_chance: float
    breached: bool
    diameter_m: float
    last_fix: str
    stale: bool
    priority: bool
    cancelled: bool
    sortie: SortieView | None
    scan: Scan | None
    trail_km: list[tuple[float, float]]
    forecast: list[ForecastPoint]


class VehicleView(Struct, frozen=True, kw_only=True):
    name: str
    phase: str
    in_service: bool
    battery_kwh: float | None
    capacity_kwh: float
    charge_w: float | None
    ready: str | None
    detail: str


class DockView(Struct, frozen=True, kw_only=True):
    name: str
    east_km: float
    north_km: float
    link: Literal["up", "silent", "unheard"]  # unheard: never, or not since the coordinator started
    heard: str | None
    in_service: bool
    holding: bool  # it holds its own launches, for trouble with its clock or disk
    troubles: list[str]
    vehicles: list[VehicleView]


class AlarmView(Struct, frozen=True, kw_only=True):
    id: str
    kind: str
    subject: str
    text: str
    raised: str
    active: bool
    acknowledged_by: str | None


class ActionView(Struct, frozen=True, kw_only=True):
    id: str
    time: str
    author: str
    text: str
    pending_at: list[str]


class FeedView(Struct, frozen=True, kw_only=True):
    name: str
    heard: str | None
    silent: bool
    problem: str


class Picture(Struct, frozen=True, kw_only=True):
    token: str
    time: str
    site: SiteView
    hold: bool
    hold_pending_at: list[str]  # the docks that the last hold or resumption has not reached
    planning: bool = True  # false from a start until the first plan is made
    handoffs: int
    floes: list[FloeView]  # the most urgent first
    # Present only in an answer to `?since=`: then `floes` holds those that changed, and this those that have gone.
    gone: list[str] | None = None
    docks: list[DockView]
    sorties: list[SortieView]  # under way or lately flown; a planned one is with its floe
    alarms: list[AlarmView]
    actions: list[ActionView]
    feeds: list[FeedView]
