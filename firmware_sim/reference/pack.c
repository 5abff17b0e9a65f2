#include "pack.h"

#include <math.h>
#include <string.h>

#include <mpack.h>

/* Read a token. That of a str or a bin is followed by its bytes, which are stepped over. */
static mpack_token_t next(fw_reader *reader)
{
    mpack_tokbuf_t state;
    mpack_token_t token;
    mpack_tokbuf_init(&state);
    if (!reader->failed && reader->left > 0 && mpack_read(&state, &reader->at, &reader->left, &token) == MPACK_OK) {
        uint32_t bytes = token.type == MPACK_TOKEN_STR || token.type == MPACK_TOKEN_BIN ? token.length : 0;
        if (token.type != MPACK_TOKEN_EXT && bytes <= reader->left) {
            reader->at += bytes;
            reader->left -= bytes;
            return token;
        }
    }
    reader->failed = true;
    return mpack_pack_nil();
}

static uint32_t read_length(fw_reader *reader, mpack_token_type_t type)
{
    mpack_token_t token = next(reader);
    reader->failed |= token.type != type;
    return reader->failed ? 0 : token.length;
}

uint32_t fw_read_array(fw_reader *reader)
{
    return read_length(reader, MPACK_TOKEN_ARRAY);
}

uint32_t fw_read_uint32(fw_reader *reader)
{
    mpack_token_t token = next(reader); /* libmpack gives a signed form that is not negative as unsigned */
    reader->failed |= token.type != MPACK_TOKEN_UINT || token.data.value.hi != 0;
    return reader->failed ? 0 : token.data.value.lo;
}

double fw_read_number(fw_reader *reader)
{
    mpack_token_t token = next(reader);
    double value = NAN;
    if (token.type == MPACK_TOKEN_UINT)
        value = (double)mpack_unpack_uint(token);
    else if (token.type == MPACK_TOKEN_SINT)
        value = (double)mpack_unpack_sint(token);
    else if (token.type == MPACK_TOKEN_FLOAT)
        value = mpack_unpack_float(token);
    reader->failed |= !isfinite(value);
    return reader->failed ? 0 : value;
}

void fw_read_text(fw_reader *reader, char *text, size_t size)
{
    uint32_t length = read_length(reader, MPACK_TOKEN_STR);
    reader->failed |= length >= size;
    if (reader->failed)
        length = 0;
    memcpy(text, reader->at - length, length);
    text[length] = '\0';
}

/* Counting the values still owed needs no stack, however deep they nest. */
void fw_skip(fw_reader *reader)
{
    for (size_t owed = 1; owed > 0 && !reader->failed; owed--) {
        mpack_token_t token = next(reader);
        if (token.type == MPACK_TOKEN_ARRAY || token.type == MPACK_TOKEN_MAP) {
            reader->failed |= token.length > reader->left || owed > reader->left + 1;
            owed += (size_t)token.length * (token.type == MPACK_TOKEN_MAP ? 2 : 1);
        }
    }
}

fw_reader fw_find(fw_reader map, const char *key)
{
    for (uint32_t pairs = read_length(&map, MPACK_TOKEN_MAP); pairs > 0 && !map.failed; pairs--) {
        uint32_t length = read_length(&map, MPACK_TOKEN_STR);
        if (length == strlen(key) && memcmp(map.at - length, key, length) == 0)
            return map;
        fw_skip(&map);
    }
    map.failed = true;
    return map;
}

static void put(fw_writer *writer, mpack_token_t token)
{
    mpack_tokbuf_t state;
    mpack_tokbuf_init(&state);
    if (writer->failed || writer->left == 0 || mpack_write(&state, &writer->at, &writer->left, &token) != MPACK_OK)
        writer->failed = true;
}

void fw_write_array(fw_writer *writer, uint32_t length)
{
    put(writer, mpack_pack_array(length));
}

void fw_write_map(fw_writer *writer, uint32_t length)
{
    put(writer, mpack_pack_map(length));
}

void fw_write_nil(fw_writer *writer)
{
    put(writer, mpack_pack_nil());
}

void fw_write_bool(fw_writer *writer, bool value)
{
    put(writer, mpack_pack_boolean(value));
}

void fw_write_uint32(fw_writer *writer, uint32_t value)
{
    put(writer, mpack_pack_uint(value));
}

void fw_write_number(fw_writer *writer, double value)
{
    put(writer, mpack_pack_float(value));
}

void fw_write_text(fw_writer *writer, const char *text)
{
    mpack_uint32_t length = (mpack_uint32_t)strlen(text);
    put(writer, mpack_pack_str(length));
    if (length > 0)
        put(writer, mpack_pack_chunk(text, length));
}
