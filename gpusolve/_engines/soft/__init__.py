"""The engine for two sparse graphs: soft assignments, cooled and then polished."""
