"""Files for deploying a site. `floewatch provision` copies them into each machine's folder."""
