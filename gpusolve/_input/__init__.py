"""Checks of what users pass: numbers, arrays, constraints and size limits."""
