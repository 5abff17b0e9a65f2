"""A check of a schedule that shares nothing with `optimize`: it flies the bookings by `plan_trip`, like a dock."""

from protocol.trip import JOULES_PER_KWH, plan_trip


def broken_rules(problem, bookings, slack_s=0.0, slack_kwh=0.0):
    """Return, in words, every way in which a dock would refuse the bookings or a sure threat's scan would be late."""
    tasks = {task.floe: task for task in problem.tasks}
    slots = {(dock.name, slot.name): (dock, slot) for dock in problem.docks for slot in dock.slots}
    states = {key: (slot.ready_s, slot.ready_kwh) for key, (_, slot) in slots.items()}
    broken = [] if len({booking.floe for booking in bookings}) == len(bookings) else ["a floe is booked twice"]
    for booking in sorted(bookings, key=lambda booking: booking.launch_s):
        key, task = (booking.station, booking.vehicle), tasks[booking.floe]
        (dock, slot), (ready_s, ready_kwh), forecast = slots[key], states[key], task.forecast
        spec = slot.spec
        trip = plan_trip(spec, dock.place_km, forecast.track, forecast.diameter_m, booking.launch_s)
        charged_kwh = (booking.launch_s - ready_s) * spec.charge_w / JOULES_PER_KWH
        left_kwh = min(spec.battery_kwh, ready_kwh + charged_kwh) - trip.energy_kwh
        states[key] = trip.back_s + spec.turnaround_min * 60, left_kwh
        due = forecast.spread is None and not task.priority
        rules = {
            "launches before its vehicle is ready": booking.launch_s < max(ready_s, problem.now_s) - slack_s,
            "eats into the reserve": left_kwh < spec.reserve_kwh - slack_kwh,
            "overlaps another lease": booking.launch_s < task.not_before_s or trip.back_s > task.not_after_s,
            "is home after the deadline": due and trip.back_s > forecast.deadline_s + slack_s,
        }
        broken += [f"{booking} {rule}" for rule, is_broken in rules.items() if is_broken]
    return broken
