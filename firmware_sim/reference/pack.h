/* MessagePack in fixed buffers, on libmpack's tokens. After a failure every call does nothing, so check once. */
#ifndef FW_PACK_H
#define FW_PACK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *at;
    size_t left;
    bool failed;
} fw_reader;

typedef struct {
    char *at;
    size_t left;
    bool failed;
} fw_writer;

uint32_t fw_read_array(fw_reader *reader); /* returns its length; the items follow */
uint32_t fw_read_uint32(fw_reader *reader);
double fw_read_number(fw_reader *reader); /* any finite integer or float */
void fw_read_text(fw_reader *reader, char *text, size_t size);
void fw_skip(fw_reader *reader);

/* Return a reader at a key's value in the map that `map` is at. It has failed if there is no such key. */
fw_reader fw_find(fw_reader map, const char *key);

void fw_write_array(fw_writer *writer, uint32_t length);
void fw_write_map(fw_writer *writer, uint32_t length);
void fw_write_nil(fw_writer *writer);
void fw_write_bool(fw_writer *writer, bool value);
void fw_write_uint32(fw_writer *writer, uint32_t value);
void fw_write_number(fw_writer *writer, double value);
void fw_write_text(fw_writer *writer, const char *text);

#endif
