"""Every decision of a dock, without I/O, threads or clocks. Start at `dock.Dock`."""
