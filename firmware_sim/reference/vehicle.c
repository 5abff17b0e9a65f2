#include "vehicle.h"

#include <string.h>

#include "board.h"

#define HEARTBEAT_MS 1900
#define MAX_TYPE_BYTES 16

static void announce(fw_vehicle *vehicle)
{
    vehicle->report_wanted = vehicle->status_wanted = true;
}

static const char *objection(const fw_vehicle *vehicle)
{
    fw_readings now = fw_board_read();
    if (now.phase == FW_FAULT)
        return "the vehicle has a fault";
    if (vehicle->memory.holds_report)
        return "the last report is not yet confirmed";
    if (now.phase == FW_TURNAROUND)
        return "the turnaround is not finished";
    if (now.uptime_s > vehicle->mission.launch_by_uptime_s)
        return "the mission came after its launch-by time";
    if (now.battery_kwh < vehicle->mission.needs_kwh)
        return "the battery holds too little";
    return NULL;
}

/* Store the order, with the report that stands if a reboot ends the flight. */
static bool store_order(fw_vehicle *vehicle)
{
    fw_memory memory = {.holds_report = true, .report = {.outcome = FW_ABORTED, .detail = "rebooted under way"}};
    strcpy(memory.last_order, vehicle->mission.order);
    strcpy(memory.floe, vehicle->mission.floe);
    if (!fw_board_store(&memory))
        return false;
    vehicle->memory = memory;
    return true;
}

static void send_answer(fw_vehicle *vehicle, const char *order, const char *refusal)
{
    fw_writer writer = fw_link_begin(&vehicle->link);
    fw_write_answer(&writer, order, refusal);
    fw_link_send(&vehicle->link, &writer);
}

static void consider(fw_vehicle *vehicle)
{
    const char *order = vehicle->mission.order;
    if (strcmp(order, vehicle->memory.last_order) == 0) {
        vehicle->acceptance_wanted = true;
        return;
    }
    if (strcmp(order, vehicle->refused_order) == 0) {
        vehicle->refusal_wanted = true;
        return;
    }
    const char *refusal = objection(vehicle);
    if (!refusal && !store_order(vehicle))
        refusal = "the order could not be stored";
    if (refusal) {
        strcpy(vehicle->refused_order, order);
        vehicle->refusal = refusal;
        vehicle->refusal_wanted = true;
        return;
    }
    send_answer(vehicle, order, NULL);
    fw_link_abandon(&vehicle->link);
    vehicle->refusal_wanted = vehicle->acceptance_wanted = false;
    vehicle->away = true;
    fw_board_launch(&vehicle->mission);
}

static void confirm(fw_vehicle *vehicle, const char *order)
{
    if (vehicle->memory.holds_report && strcmp(order, vehicle->memory.last_order) == 0) {
        vehicle->memory.holds_report = false;
        (void)fw_board_store(&vehicle->memory); /* at worst the report is offered again after a reboot */
    }
    vehicle->status_wanted = true;
}

static void obey(fw_vehicle *vehicle, fw_reader message)
{
    char type[MAX_TYPE_BYTES], order[FW_NAME_BYTES];
    if (!fw_read_text_field(message, "type", type, sizeof type))
        return;
    if (strcmp(type, "poll") == 0)
        announce(vehicle);
    else if (strcmp(type, "confirm") == 0 && fw_read_text_field(message, "order", order, sizeof order))
        confirm(vehicle, order);
    else if (strcmp(type, "mission") == 0 && fw_read_mission(message, &vehicle->mission))
        consider(vehicle);
}

/* Reports and statuses take turns, or a slow line would carry only reports. */
static void send_next(fw_vehicle *vehicle)
{
    fw_readings now = fw_board_read();
    if (vehicle->refusal_wanted) {
        vehicle->refusal_wanted = false;
        send_answer(vehicle, vehicle->refused_order, vehicle->refusal);
    } else if (vehicle->acceptance_wanted) {
        vehicle->acceptance_wanted = false;
        send_answer(vehicle, vehicle->memory.last_order, NULL);
    } else if (vehicle->report_wanted && vehicle->memory.holds_report && !vehicle->report_went_last) {
        vehicle->report_wanted = false;
        vehicle->report_went_last = true;
        fw_writer writer = fw_link_begin(&vehicle->link);
        fw_write_report(&writer, &vehicle->memory);
        fw_link_send(&vehicle->link, &writer);
    } else if (vehicle->status_wanted || now.phase != vehicle->phase_told) {
        vehicle->status_wanted = vehicle->report_went_last = false;
        vehicle->phase_told = now.phase;
        fw_writer writer = fw_link_begin(&vehicle->link);
        fw_write_status(&writer, vehicle->name, &now, &vehicle->memory);
        fw_link_send(&vehicle->link, &writer);
    }
}

void fw_vehicle_boot(fw_vehicle *vehicle, const char *name, uint32_t boot_id, const fw_memory *stored)
{
    memset(vehicle, 0, sizeof *vehicle);
    vehicle->name = name;
    vehicle->memory = *stored;
    vehicle->heartbeat_ms = fw_board_ms() - HEARTBEAT_MS;
    fw_link_boot(&vehicle->link, boot_id);
}

void fw_vehicle_receive(fw_vehicle *vehicle, uint8_t byte)
{
    fw_reader message;
    fw_event event = vehicle->away ? FW_NOTHING : fw_link_receive(&vehicle->link, byte, &message);
    if (event == FW_MESSAGE) {
        obey(vehicle, message);
    } else if (event == FW_NEW_PEER) {
        vehicle->refusal_wanted = vehicle->acceptance_wanted = false;
        announce(vehicle);
    }
}

void fw_vehicle_tick(fw_vehicle *vehicle)
{
    if (vehicle->away)
        return;
    fw_link_tick(&vehicle->link);
    if (fw_board_ms() - vehicle->heartbeat_ms >= HEARTBEAT_MS) {
        vehicle->heartbeat_ms = fw_board_ms();
        announce(vehicle);
        if (vehicle->link.peer == 0)
            fw_link_hello(&vehicle->link);
    }
    if (fw_link_is_free(&vehicle->link))
        send_next(vehicle);
}

void fw_vehicle_docked(fw_vehicle *vehicle, const fw_report *report)
{
    vehicle->memory.report = *report;
    (void)fw_board_store(&vehicle->memory); /* the dock can still have it from RAM */
    vehicle->away = false;
    announce(vehicle);
}
