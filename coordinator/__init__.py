"""The program on the platform: it tracks the ice and decides which vehicle scans which floe."""
