"""Where to put docks, and how many vehicles to buy. `study.run_study` is the way in."""
