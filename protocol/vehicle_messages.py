"""What a dock and a vehicle say to each other. A vehicle needs no calendar: it counts seconds since it booted."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from protocol.fields import DiameterM, DurationS, FloeName, Km, Kwh, Name, OrderId, Text
from protocol.messages import Outcome, Scan

MAX_TARGETS = 1

DriftMS = Annotated[float, Meta(ge=-100, le=100)]


class Target(Struct, frozen=True, kw_only=True):
    floe: FloeName
    aim_east_km: Km
    aim_north_km: Km
    drift_east_m_s: DriftMS
    drift_north_m_s: DriftMS
    diameter_m: DiameterM
    leave_by_uptime_s: DurationS


class Mission(Struct, frozen=True, kw_only=True, tag="mission"):
    """Dock to vehicle: launch now. A repeat of an order id gets the first answer again, and never a second flight."""

    order: OrderId
    launch_by_uptime_s: DurationS  # a mission that was held up on the way is refused
    needs_kwh: Kwh  # the trip and the reserve
    dock_east_km: Km
    dock_north_km: Km
    targets: Annotated[tuple[Target, ...], Meta(min_length=1, max_length=MAX_TARGETS)]


class Confirm(Struct, frozen=True, kw_only=True, tag="confirm"):
    """Dock to vehicle: this order's report is stored, and the vehicle may forget it."""

    order: OrderId


class Poll(Struct, frozen=True, kw_only=True, tag="poll"):
    """Dock to vehicle: send your status, and any report that you hold."""


class Status(Struct, frozen=True, kw_only=True, tag="status"):
    """Vehicle to dock: on boot, on a change of phase, when polled and as a heartbeat. Never while it is away."""

    vehicle: Name
    phase: Literal["charging", "ready", "turnaround", "fault"]  # ready is full; a charging vehicle may launch too
    uptime_s: DurationS
    battery_kwh: Kwh
    turnaround_left_s: DurationS = 0.0
    last_order: OrderId | None = None  # the last one that it flew; kept across a reboot
    holds_report: bool = False
    fault: Text = ""


class Answer(Struct, frozen=True, kw_only=True, tag="answer"):
    """Vehicle to dock: whether it takes a mission. It leaves without waiting for this to be acknowledged."""

    order: OrderId
    accepted: bool
    reason: Text = ""


class Report(Struct, frozen=True, kw_only=True, tag="report"):
    """Vehicle to dock: how a mission went. Kept across a reboot, and repeated until it is confirmed."""

    order: OrderId
    floe: FloeName
    outcome: Outcome
    away_s: DurationS
    scan_s: DurationS
    energy_kwh: Kwh
    scan: Scan | None = None
    detail: Text = ""


ToVehicle = Mission | Confirm | Poll
ToDock = Status | Answer | Report
