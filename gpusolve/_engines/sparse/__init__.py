"""The multilevel engine, for sparse flows on locations with a geometry."""
