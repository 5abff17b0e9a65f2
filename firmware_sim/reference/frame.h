/* Frames on the line: zeros, COBS and the CRC (rules F1 to F5 of docs/protocol.md). */
#ifndef FW_FRAME_H
#define FW_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FW_MAX_FRAME_BYTES 4096

typedef struct {
    uint8_t bytes[FW_MAX_FRAME_BYTES];
    size_t length;
    bool overlong;
} fw_receiver;

/* Take a byte. If it ends a frame with a right CRC, return the length of the body, which is then in `bytes` until
 * the next call; otherwise return 0. */
size_t fw_frame_receive(fw_receiver *receiver, uint8_t byte);

/* Send a body through fw_board_write. */
void fw_frame_send(const uint8_t *body, size_t length);

#endif
