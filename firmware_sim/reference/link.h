/* The acknowledged link (rules L1 to L11 of docs/protocol.md). It has no queue: ask for a writer when it is free. */
#ifndef FW_LINK_H
#define FW_LINK_H

#include "frame.h"
#include "pack.h"

#define FW_MAX_SENT_BYTES 1536 /* more than the largest report that fw_report can hold */

typedef struct {
    uint32_t me, peer, challenge, taken, sent;
    unsigned transmissions; /* of the DATA in flight; 0 if there is none */
    uint32_t transmitted_ms;
    uint8_t body[FW_MAX_SENT_BYTES];
    size_t length;
    fw_receiver receiver;
} fw_link;

typedef enum { FW_NOTHING, FW_NEW_PEER, FW_MESSAGE } fw_event;

void fw_link_boot(fw_link *link, uint32_t boot_id);

/* With FW_MESSAGE, `message` is good until the next byte. */
fw_event fw_link_receive(fw_link *link, uint8_t byte, fw_reader *message);

void fw_link_hello(const fw_link *link);
void fw_link_tick(fw_link *link);
bool fw_link_is_free(const fw_link *link);
void fw_link_abandon(fw_link *link);

/* Write one message between these two. It takes the place of any that is in flight. */
fw_writer fw_link_begin(fw_link *link);
void fw_link_send(fw_link *link, const fw_writer *writer);

#endif
