"""Certificates, broker configuration and units for every machine of a site."""
