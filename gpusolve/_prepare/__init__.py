"""From a user's problem to the integer arrays that back ends search, and back."""
