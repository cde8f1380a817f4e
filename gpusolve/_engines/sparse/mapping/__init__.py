"""Several facilities to a location: multilevel partitioning under capacities."""
