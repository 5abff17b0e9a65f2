/* The messages of docs/protocol.md, as C structs. */
#ifndef FW_MESSAGES_H
#define FW_MESSAGES_H

#include "pack.h"

#define FW_NAME_BYTES (48 + 1)
#define FW_FLOE_BYTES (480 + 1)
#define FW_DETAIL_BYTES (80 + 1)
#define FW_MAX_PROFILE_POINTS 64

typedef enum { FW_CHARGING, FW_READY, FW_TURNAROUND, FW_FAULT } fw_phase;
typedef enum { FW_ABORTED, FW_MISSED, FW_SCANNED } fw_outcome;

typedef struct {
    char order[FW_NAME_BYTES];
    char floe[FW_FLOE_BYTES];
    double launch_by_uptime_s, leave_by_uptime_s, needs_kwh;
    double dock_east_km, dock_north_km, aim_east_km, aim_north_km;
    double drift_east_m_s, drift_north_m_s, diameter_m;
} fw_mission;

/* What the sensors say. */
typedef struct {
    fw_phase phase;
    double uptime_s, battery_kwh, turnaround_left_s;
    const char *fault; /* with FW_FAULT; up to 400 bytes */
} fw_readings;

/* How a flight went. */
typedef struct {
    fw_outcome outcome;
    double away_s, scan_s, energy_kwh;
    char detail[FW_DETAIL_BYTES];
    float coverage, mean_keel_m, deepest_keel_m; /* these and the profile count only with FW_SCANNED */
    float profile_m[FW_MAX_PROFILE_POINTS];
    uint8_t profile_points;
} fw_report;

/* All that must survive a reboot. It is all zeros in a new vehicle. */
typedef struct {
    char last_order[FW_NAME_BYTES];
    char floe[FW_FLOE_BYTES];
    bool holds_report;
    fw_report report;
} fw_memory;

/* These return false if the field or the message is missing or unreadable. */
bool fw_read_text_field(fw_reader map, const char *key, char *text, size_t size);
bool fw_read_mission(fw_reader message, fw_mission *mission);

void fw_write_status(fw_writer *writer, const char *vehicle, const fw_readings *readings, const fw_memory *memory);
void fw_write_answer(fw_writer *writer, const char *order, const char *refusal); /* accepted if that is NULL */
void fw_write_report(fw_writer *writer, const fw_memory *memory);

#endif
