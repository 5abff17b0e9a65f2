"""A whole site on one machine: real processes, a sped-up clock, and a truth and score of its own."""
