"""Compile the kernels, or load them from the cache, so that the first real plan is as quick as any."""

import numpy as np

from coordinator.ice.fix import Fix
from coordinator.ice.forecast import Forecast
from coordinator.scheduling.optimize.planner import plan
from coordinator.scheduling.optimize.worth import weigh_breaches
from coordinator.scheduling.problem import Dock, Problem, Slot, Task
from protocol.site import VehicleSpec
from protocol.trip import Track


def warm_up() -> None:
    spec = VehicleSpec(
        speed_m_s=1,
        battery_kwh=1,
        reserve_percent=0,
        cruise_w=1,
        scan_w=1,
        charge_w=1,
        swath_m=1,
        search_range_m=1,
        max_scan_min=1,
        turnaround_min=1,
    )
    floe = Forecast("floe", 1.0, 0.0, Fix("floe", 0.0, 0.0, 0.0, 1.0), Track.straight(0.0, 0j, 0j), 1000.0)
    plan(Problem(0.0, (Dock("dock", 0j, (Slot("vehicle", spec, 0.0, 1.0),)),), (Task(floe),)))
    weigh_breaches(np.zeros((2, 2), complex), np.zeros(2), np.ones(2), 1.0, 1.0, 1.0, np.zeros((2, 2)))
