"""The subcommands of `floewatch-node`."""
