"""Pure JAX building blocks that know nothing of dates, files or methods."""
