"""From an embedding to sets."""
