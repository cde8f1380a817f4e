"""The edit distance of labelled graphs."""
