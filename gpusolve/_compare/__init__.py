"""Comparing methods on instances."""
