#include "messages.h"

static const char *const PHASES[] = {"charging", "ready", "turnaround", "fault"};
static const char *const OUTCOMES[] = {"aborted", "missed", "scanned"};

bool fw_read_text_field(fw_reader map, const char *key, char *text, size_t size)
{
    fw_reader value = fw_find(map, key);
    fw_read_text(&value, text, size);
    return !value.failed && text[0] != '\0';
}

static bool read_number_field(fw_reader map, const char *key, double *number)
{
    fw_reader value = fw_find(map, key);
    *number = fw_read_number(&value);
    return !value.failed;
}

bool fw_read_mission(fw_reader message, fw_mission *mission)
{
    fw_reader target = fw_find(message, "targets");
    return fw_read_array(&target) == 1
        && fw_read_text_field(message, "order", mission->order, sizeof mission->order)
        && read_number_field(message, "launch_by_uptime_s", &mission->launch_by_uptime_s)
        && read_number_field(message, "needs_kwh", &mission->needs_kwh)
        && read_number_field(message, "dock_east_km", &mission->dock_east_km)
        && read_number_field(message, "dock_north_km", &mission->dock_north_km)
        && fw_read_text_field(target, "floe", mission->floe, sizeof mission->floe)
        && read_number_field(target, "aim_east_km", &mission->aim_east_km)
        && read_number_field(target, "aim_north_km", &mission->aim_north_km)
        && read_number_field(target, "drift_east_m_s", &mission->drift_east_m_s)
        && read_number_field(target, "drift_north_m_s", &mission->drift_north_m_s)
        && read_number_field(target, "diameter_m", &mission->diameter_m)
        && read_number_field(target, "leave_by_uptime_s", &mission->leave_by_uptime_s);
}

static void write_text_field(fw_writer *writer, const char *key, const char *text)
{
    fw_write_text(writer, key);
    if (text)
        fw_write_text(writer, text);
    else
        fw_write_nil(writer);
}

static void write_number_field(fw_writer *writer, const char *key, double number)
{
    fw_write_text(writer, key);
    fw_write_number(writer, number);
}

static void write_bool_field(fw_writer *writer, const char *key, bool value)
{
    fw_write_text(writer, key);
    fw_write_bool(writer, value);
}

void fw_write_status(fw_writer *writer, const char *vehicle, const fw_readings *readings, const fw_memory *memory)
{
    fw_write_map(writer, 9);
    write_text_field(writer, "type", "status");
    write_text_field(writer, "vehicle", vehicle);
    write_text_field(writer, "phase", PHASES[readings->phase]);
    write_number_field(writer, "uptime_s", readings->uptime_s);
    write_number_field(writer, "battery_kwh", readings->battery_kwh);
    write_number_field(writer, "turnaround_left_s", readings->turnaround_left_s);
    write_text_field(writer, "last_order", memory->last_order[0] ? memory->last_order : NULL);
    write_bool_field(writer, "holds_report", memory->holds_report);
    write_text_field(writer, "fault", readings->fault ? readings->fault : "");
}

void fw_write_answer(fw_writer *writer, const char *order, const char *refusal)
{
    fw_write_map(writer, 4);
    write_text_field(writer, "type", "answer");
    write_text_field(writer, "order", order);
    write_bool_field(writer, "accepted", refusal == NULL);
    write_text_field(writer, "reason", refusal ? refusal : "");
}

static void write_scan(fw_writer *writer, const fw_report *report)
{
    fw_write_map(writer, 4);
    write_number_field(writer, "coverage", report->coverage);
    write_number_field(writer, "mean_keel_m", report->mean_keel_m);
    write_number_field(writer, "deepest_keel_m", report->deepest_keel_m);
    fw_write_text(writer, "profile_m");
    uint32_t points = report->profile_points < FW_MAX_PROFILE_POINTS ? report->profile_points : FW_MAX_PROFILE_POINTS;
    fw_write_array(writer, points);
    for (uint32_t point = 0; point < points; point++)
        fw_write_number(writer, report->profile_m[point]);
}

void fw_write_report(fw_writer *writer, const fw_memory *memory)
{
    const fw_report *report = &memory->report;
    fw_write_map(writer, 9);
    write_text_field(writer, "type", "report");
    write_text_field(writer, "order", memory->last_order);
    write_text_field(writer, "floe", memory->floe);
    write_text_field(writer, "outcome", OUTCOMES[report->outcome]);
    write_number_field(writer, "away_s", report->away_s);
    write_number_field(writer, "scan_s", report->scan_s);
    write_number_field(writer, "energy_kwh", report->energy_kwh);
    write_text_field(writer, "detail", report->detail);
    fw_write_text(writer, "scan");
    if (report->outcome == FW_SCANNED)
        write_scan(writer, report);
    else
        fw_write_nil(writer);
}
