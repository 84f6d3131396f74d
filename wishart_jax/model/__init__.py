"""The model, its measures and its file."""
