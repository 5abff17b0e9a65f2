"""The sortie model and the policies that book sorties."""
