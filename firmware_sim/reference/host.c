/* A board for a POSIX machine: the line is a pty, and the flight is pretended. Its non-volatile memory lasts for as
 * long as the process does. */
#define _XOPEN_SOURCE 700

#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include "board.h"
#include "vehicle.h"

#define SPEED_M_S 2.0
#define SCAN_S 60.0
#define TURNAROUND_S 300.0
#define BATTERY_KWH 6.0
#define KWH_PER_S (0.3 / 3600)
#define TICK_MS 20

static const char USAGE[] = "Usage: floewatch-reference NAME [SPEED]\n"
                            "Run the reference firmware on a pty, SPEED times as fast as real time, and print its\n"
                            "name and port. SIGUSR1 reboots it.\n"
                            "Example: floewatch-reference north-1 100\n";

static int line;
static double speed = 1, booted_s, back_s, turned_round_s;
static fw_memory stored;
static fw_report report;
static volatile sig_atomic_t reboot_wanted = 1;

static double real_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static double bench_s(void)
{
    return real_s() * speed;
}

void fw_board_write(const uint8_t *bytes, size_t length)
{
    ssize_t written = write(line, bytes, length);
    (void)written; /* like a UART, lose what nobody reads */
}

uint32_t fw_board_ms(void)
{
    return (uint32_t)(uint64_t)(real_s() * 1000);
}

fw_readings fw_board_read(void)
{
    double now_s = bench_s(), left_s = fmax(0, turned_round_s - now_s);
    return (fw_readings){left_s > 0 ? FW_TURNAROUND : FW_READY, now_s - booted_s, BATTERY_KWH, left_s, NULL};
}

bool fw_board_store(const fw_memory *memory)
{
    stored = *memory;
    return true;
}

void fw_board_launch(const fw_mission *mission)
{
    double out_km = hypot(mission->aim_east_km - mission->dock_east_km, mission->aim_north_km - mission->dock_north_km);
    double out_s = out_km * 1000 / SPEED_M_S;
    double allowed_s = fmax(0, mission->leave_by_uptime_s - fw_board_read().uptime_s);
    if (out_s + SCAN_S <= allowed_s)
        report = (fw_report){FW_SCANNED, 2 * out_s + SCAN_S, SCAN_S, 0, "a pretended scan", 1, 4, 8, {2, 8, 2}, 3};
    else
        report = (fw_report){.outcome = FW_ABORTED, .away_s = 2 * fmin(out_s, allowed_s), .detail = "out of time"};
    report.energy_kwh = fmin(report.away_s * KWH_PER_S, BATTERY_KWH);
    back_s = bench_s() + report.away_s;
}

static void on_signal(int number)
{
    (void)number;
    reboot_wanted = 1;
}

/* The dock's end stays open, so that ours does not hang up while no dock is there. */
static const char *open_line(void)
{
    struct termios settings;
    line = posix_openpt(O_RDWR | O_NOCTTY);
    if (line < 0 || grantpt(line) != 0 || unlockpt(line) != 0 || fcntl(line, F_SETFL, O_NONBLOCK) != 0)
        return NULL;
    const char *port = ptsname(line);
    int docks_end = port ? open(port, O_RDWR | O_NOCTTY) : -1;
    if (docks_end < 0 || tcgetattr(docks_end, &settings) != 0)
        return NULL;
    settings.c_iflag = settings.c_oflag = settings.c_lflag = 0;
    return tcsetattr(docks_end, TCSANOW, &settings) == 0 ? port : NULL;
}

static uint32_t random_boot_id(void)
{
    uint32_t id = 0;
    int source = open("/dev/urandom", O_RDONLY);
    while (id == 0) {
        if (read(source, &id, sizeof id) != (ssize_t)sizeof id) {
            perror("floewatch-reference: /dev/urandom");
            exit(1);
        }
    }
    close(source);
    return id;
}

static bool read_arguments(int count, char **arguments)
{
    static const char NAME_CHARACTERS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-";
    if (count < 2 || count > 3)
        return false;
    char *rest = NULL;
    if (count == 3)
        speed = strtod(arguments[2], &rest);
    size_t length = strspn(arguments[1], NAME_CHARACTERS);
    bool named = length > 0 && length < FW_NAME_BYTES && arguments[1][length] == '\0' && arguments[1][0] != '-';
    return named && (!rest || *rest == '\0') && speed > 0 && speed <= 1e5;
}

int main(int count, char **arguments)
{
    static fw_vehicle vehicle;
    if (!read_arguments(count, arguments)) {
        bool asked = count == 2 && strcmp(arguments[1], "--help") == 0;
        fputs(USAGE, asked ? stdout : stderr);
        return asked ? 0 : 2;
    }
    const char *port = open_line();
    struct sigaction action = {.sa_handler = on_signal};
    if (!port || sigaction(SIGUSR1, &action, NULL) != 0) {
        perror("floewatch-reference: no pty");
        return 1;
    }
    printf("%s %s\n", arguments[1], port);
    fflush(stdout);

    for (;;) {
        if (reboot_wanted) {
            reboot_wanted = 0;
            booted_s = bench_s();
            fw_vehicle_boot(&vehicle, arguments[1], random_boot_id(), &stored);
        }
        if (vehicle.away && bench_s() >= back_s) {
            turned_round_s = back_s + TURNAROUND_S;
            fw_vehicle_docked(&vehicle, &report);
        }
        uint8_t bytes[256];
        ssize_t length = read(line, bytes, sizeof bytes);
        for (ssize_t at = 0; at < length; at++)
            fw_vehicle_receive(&vehicle, bytes[at]);
        fw_vehicle_tick(&vehicle);
        poll(&(struct pollfd){.fd = line, .events = POLLIN}, 1, TICK_MS);
    }
}
