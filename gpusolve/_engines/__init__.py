"""Batches on a back end, and the steps that methods share."""
