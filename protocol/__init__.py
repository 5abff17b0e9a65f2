"""What the coordinator, the nodes and the vehicles agree on."""
