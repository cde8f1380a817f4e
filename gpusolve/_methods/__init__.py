"""The methods: each is parameters, a state, and a step that composes primitives."""
