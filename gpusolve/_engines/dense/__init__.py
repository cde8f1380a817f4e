"""The field-matrix engine, for small and dense problems."""
