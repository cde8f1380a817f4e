"""Branch and bound for the QAP."""
