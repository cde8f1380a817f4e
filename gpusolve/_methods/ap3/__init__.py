"""Methods for the three-index assignment problem."""
