"""The shell of `floewatch run`: the journal, the bus, the planner thread and the loop that joins them."""
