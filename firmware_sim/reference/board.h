/* What a port to your hardware must provide. host.c is one such port. None of these may call back into fw_vehicle. */
#ifndef FW_BOARD_H
#define FW_BOARD_H

#include "messages.h"

/* Send bytes to the dock. Wait until they are on the line, or the retries may start too soon on a slow one. */
void fw_board_write(const uint8_t *bytes, size_t length);

/* Milliseconds from any start. It may wrap. */
uint32_t fw_board_ms(void);

fw_readings fw_board_read(void);

/* Write to non-volatile memory, so that a power cut leaves either the old value or the new. Return whether it did. */
bool fw_board_store(const fw_memory *memory);

/* Begin the flight, and return. Call fw_vehicle_docked when it is over. */
void fw_board_launch(const fw_mission *mission);

#endif
