# Needs a C99 compiler and libmpack (Debian: libmpack-dev).
BUILD ?= build
CFLAGS ?= -Os
WARNINGS = -std=c99 -Wall -Wextra -Wpedantic -Wconversion -Wshadow
FIRMWARE = frame pack link messages vehicle

$(BUILD)/floewatch-reference: $(FIRMWARE:%=$(BUILD)/%.o) $(BUILD)/host.o
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -lmpack -lm

$(BUILD)/%.o: %.c $(wildcard *.h)
	@mkdir -p $(BUILD)
	$(CC) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) -c -o $@ $<
