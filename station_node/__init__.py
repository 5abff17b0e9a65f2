"""The program on a dock: it guards and starts launches, and keeps results until they are confirmed."""
