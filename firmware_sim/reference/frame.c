#include "frame.h"

#include "board.h"

#define CRC_BYTES 4
#define LONGEST_PIECE 255 /* with its length byte */

static uint32_t crc32(const uint8_t *bytes, size_t length)
{
    uint32_t crc = UINT32_C(0xFFFFFFFF);
    for (size_t at = 0; at < length; at++) {
        crc ^= bytes[at];
        for (int bit = 0; bit < 8; bit++)
            crc = (crc >> 1) ^ (crc & 1 ? UINT32_C(0xEDB88320) : 0);
    }
    return ~crc;
}

/* Undo COBS in place. Return the new length, or 0 if it is not COBS. */
static size_t unstuff(uint8_t *bytes, size_t length)
{
    size_t from = 0, to = 0;
    while (from < length) {
        size_t piece = bytes[from++];
        if (piece - 1 > length - from)
            return 0;
        for (size_t count = 1; count < piece; count++)
            bytes[to++] = bytes[from++];
        if (piece < LONGEST_PIECE && from < length)
            bytes[to++] = 0;
    }
    return to;
}

size_t fw_frame_receive(fw_receiver *receiver, uint8_t byte)
{
    if (byte != 0) {
        if (receiver->length < FW_MAX_FRAME_BYTES)
            receiver->bytes[receiver->length++] = byte;
        else
            receiver->overlong = true;
        return 0;
    }
    size_t length = receiver->overlong ? 0 : unstuff(receiver->bytes, receiver->length);
    receiver->length = 0;
    receiver->overlong = false;
    if (length <= CRC_BYTES)
        return 0;
    length -= CRC_BYTES;
    uint32_t crc = 0;
    for (size_t at = length; at < length + CRC_BYTES; at++)
        crc = crc << 8 | receiver->bytes[at];
    return crc == crc32(receiver->bytes, length) ? length : 0;
}

void fw_frame_send(const uint8_t *body, size_t length)
{
    static const uint8_t zero = 0;
    uint32_t crc = crc32(body, length);
    uint8_t piece[LONGEST_PIECE] = {1};

    fw_board_write(&zero, 1);
    for (size_t at = 0; at < length + CRC_BYTES; at++) {
        uint8_t byte = (uint8_t)(at < length ? body[at] : crc >> 8 * (length + CRC_BYTES - 1 - at));
        if (byte != 0)
            piece[piece[0]++] = byte;
        if (byte == 0 || piece[0] == LONGEST_PIECE) {
            fw_board_write(piece, piece[0]);
            piece[0] = 1;
        }
    }
    fw_board_write(piece, piece[0]);
    fw_board_write(&zero, 1);
}
