"""One of each message, with every field set. `samples/v1` holds them as the first release wrote them."""

from pathlib import Path

from protocol.messages import Launch, Order, OrderStatus, Plan, Result, Scan, State, Trouble, VehicleStatus, Waypoint
from protocol.vehicle_messages import Answer, Confirm, Mission, Poll, Report, Status, Target, ToDock, ToVehicle

STORED = Path(__file__).with_name("samples") / "v1"
ANY_MESSAGE = Plan | State | ToDock | ToVehicle
T0 = 1_898_553_600.0

SCAN = Scan(coverage=0.75, mean_keel_m=5.5, deepest_keel_m=21.25, profile_m=(2.0, 21.25, 2.5))
ORDER = Order(
    id="o-18",
    floe="Flak nr. 8 på Fram",
    vehicle="north-1",
    launch_from_s=T0 + 600,
    launch_until_s=T0 + 3300,
    leave_by_s=T0 + 9000,
    diameter_m=400.0,
    track=(Waypoint(T0, 3.0, 14.0), Waypoint(T0 + 9000, 5.25, 12.875)),
)
PLAN = Plan(
    station="north",
    epoch=3,
    revision=41,
    sent_s=T0,
    heard_epoch=2,
    heard_sent_s=T0 - 1.5,
    heard_at_s=T0 - 1.25,
    orders=(ORDER,),
    confirmed=("o-16",),
    hold=True,
)
STATE = State(
    station="north",
    epoch=2,
    revision=977,
    sent_s=T0 + 1,
    plan_epoch=3,
    plan_revision=41,
    vehicles=(
        VehicleStatus(
            name="north-1",
            phase="turnaround",
            battery_kwh=5.5,
            ready_s=T0 + 500,
            ready_kwh=5.5,
            capacity_kwh=6.0,
            charge_w=590.0,
            consumption_ratio=1.125,
            detail="just back",
        ),
    ),
    orders=(
        OrderStatus(id=ORDER.id, floe=ORDER.floe, vehicle="north-1", stage="waiting", waiting=ORDER),
        OrderStatus(id="o-15", floe="F5", vehicle="north-1", stage="refused", reason="too little charge"),
        OrderStatus(
            id="o-17",
            floe="F7",
            vehicle="north-1",
            stage="launched",
            launch=Launch(time_s=T0 - 5720, aim_east_km=3.0, aim_north_km=14.0, leave_by_s=T0, due_back_s=T0 - 400),
        ),
    ),
    results=(
        Result(
            order="o-17",
            floe="F7",
            vehicle="north-1",
            outcome="scanned",
            launch_s=T0 - 5720,
            back_s=T0 - 400,
            energy_kwh=0.5,
            scan=SCAN,
            detail="cut short",
        ),
    ),
    troubles=(Trouble(kind="charger", text="charging slowly", vehicle="north-1"),),
    dropped=4,
)
MISSION = Mission(
    order="o-17",
    launch_by_uptime_s=180.0,
    needs_kwh=2.5,
    dock_east_km=0.0,
    dock_north_km=10.0,
    targets=(
        Target(
            floe="F7",
            aim_east_km=3.0,
            aim_north_km=14.0,
            drift_east_m_s=0.25,
            drift_north_m_s=-0.125,
            diameter_m=400.0,
            leave_by_uptime_s=40_000.0,
        ),
    ),
)
STATUS = Status(
    vehicle="north-1",
    phase="fault",
    uptime_s=5500.0,
    battery_kwh=5.5,
    turnaround_left_s=840.0,
    last_order="o-17",
    holds_report=True,
    fault="a leak",
)
REPORT = Report(
    order="o-17",
    floe="F7",
    outcome="scanned",
    away_s=5320.0,
    scan_s=314.0,
    energy_kwh=0.5,
    scan=SCAN,
    detail="cut short",
)

BUS_MESSAGES = {"plan": PLAN, "state": STATE}
LINK_MESSAGES = {
    "mission": MISSION,
    "confirm": Confirm(order="o-17"),
    "poll": Poll(),
    "status": STATUS,
    "answer": Answer(order="o-15", accepted=False, reason="too little charge"),
    "report": REPORT,
}
MESSAGES = BUS_MESSAGES | LINK_MESSAGES
