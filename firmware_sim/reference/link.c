#include "link.h"

#include <string.h>

#include "board.h"

#define VERSION 1
#define ELEMENTS 6
#define MAX_BARE_BYTES 32

enum { HELLO, WELCOME, DATA, ACK };

static const uint32_t WAITS_MS[] = {250, 250, 500, 1000, 2000, 2000};
#define MAX_TRANSMISSIONS (sizeof WAITS_MS / sizeof WAITS_MS[0])

static fw_writer header(const fw_link *link, uint8_t *body, size_t size, uint32_t kind, uint32_t to, uint32_t number)
{
    fw_writer writer = {(char *)body, size, false};
    fw_write_array(&writer, ELEMENTS);
    fw_write_uint32(&writer, VERSION);
    fw_write_uint32(&writer, kind);
    fw_write_uint32(&writer, link->me);
    fw_write_uint32(&writer, to);
    fw_write_uint32(&writer, number);
    return writer;
}

static void send_bare(const fw_link *link, uint32_t kind, uint32_t to, uint32_t number)
{
    uint8_t body[MAX_BARE_BYTES];
    fw_writer writer = header(link, body, sizeof body, kind, to, number);
    fw_write_nil(&writer);
    fw_frame_send(body, sizeof body - writer.left);
}

static void transmit(fw_link *link)
{
    fw_frame_send(link->body, link->length);
    link->transmissions++;
    link->transmitted_ms = fw_board_ms();
}

void fw_link_boot(fw_link *link, uint32_t boot_id)
{
    memset(link, 0, sizeof *link);
    link->me = boot_id;
    link->challenge = 1;
}

fw_event fw_link_receive(fw_link *link, uint8_t byte, fw_reader *message)
{
    fw_reader body = {(const char *)link->receiver.bytes, fw_frame_receive(&link->receiver, byte), false};
    if (body.left == 0)
        return FW_NOTHING;
    fw_reader whole = body;
    fw_skip(&whole);
    if (whole.failed || whole.left > 0 || fw_read_array(&body) < ELEMENTS || fw_read_uint32(&body) != VERSION)
        return FW_NOTHING;
    uint32_t kind = fw_read_uint32(&body);
    uint32_t sender = fw_read_uint32(&body);
    uint32_t receiver = fw_read_uint32(&body);
    uint32_t number = fw_read_uint32(&body);
    if (body.failed || kind > ACK || sender == 0 || number == 0 || sender == link->me)
        return FW_NOTHING;

    if (kind == HELLO) {
        send_bare(link, WELCOME, sender, number);
        if (sender != link->peer)
            fw_link_hello(link);
    } else if (kind == WELCOME && receiver == link->me && sender != link->peer && number == link->challenge) {
        link->peer = sender;
        link->challenge++;
        link->taken = 0;
        fw_link_abandon(link);
        return FW_NEW_PEER;
    } else if (sender != link->peer || receiver != link->me) {
        fw_link_hello(link);
    } else if (kind == DATA) {
        send_bare(link, ACK, sender, number);
        if (number > link->taken) {
            link->taken = number;
            *message = body;
            return FW_MESSAGE;
        }
    } else if (kind == ACK && number == link->sent) {
        link->transmissions = 0;
    }
    return FW_NOTHING;
}

void fw_link_hello(const fw_link *link)
{
    send_bare(link, HELLO, 0, link->challenge);
}

void fw_link_tick(fw_link *link)
{
    if (link->transmissions == 0 || fw_board_ms() - link->transmitted_ms < WAITS_MS[link->transmissions - 1])
        return;
    if (link->transmissions < MAX_TRANSMISSIONS)
        transmit(link);
    else
        fw_link_abandon(link);
}

bool fw_link_is_free(const fw_link *link)
{
    return link->peer != 0 && link->transmissions == 0;
}

void fw_link_abandon(fw_link *link)
{
    link->transmissions = 0;
}

fw_writer fw_link_begin(fw_link *link)
{
    fw_link_abandon(link);
    return header(link, link->body, sizeof link->body, DATA, link->peer, ++link->sent);
}

void fw_link_send(fw_link *link, const fw_writer *writer)
{
    if (writer->failed)
        return;
    link->length = sizeof link->body - writer->left;
    transmit(link);
}
