"""Searches for graphs whose edges score by any function."""
