"""The engine for the three-index assignment problem."""
