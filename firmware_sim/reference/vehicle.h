/* The vehicle's side of docs/protocol.md. Call all of these from one loop, and not from an interrupt. */
#ifndef FW_VEHICLE_H
#define FW_VEHICLE_H

#include "link.h"
#include "messages.h"

typedef struct {
    const char *name;
    fw_link link;
    fw_memory memory;
    fw_mission mission;
    bool away;
    char refused_order[FW_NAME_BYTES];
    const char *refusal;
    bool refusal_wanted, acceptance_wanted, report_wanted, status_wanted, report_went_last;
    fw_phase phase_told;
    uint32_t heartbeat_ms;
} fw_vehicle;

/* `boot_id` is not 0, and is new at each boot. `stored` is what fw_board_store was last given. */
void fw_vehicle_boot(fw_vehicle *vehicle, const char *name, uint32_t boot_id, const fw_memory *stored);

void fw_vehicle_receive(fw_vehicle *vehicle, uint8_t byte);

/* Call this after each batch of bytes, and at least every 50 ms in the dock. */
void fw_vehicle_tick(fw_vehicle *vehicle);

void fw_vehicle_docked(fw_vehicle *vehicle, const fw_report *report);

#endif
