"""The core that turns fixes and station states into plans, without I/O."""
