"""One module for each subcommand of `floewatch-bench`."""
