"""The model, which a bake does not change, and the state, which it does."""
