"""The ice watch's page and the JSON API behind it."""
