"""The entry points that tie the floors together: `fit`, `Result` and `load`."""
