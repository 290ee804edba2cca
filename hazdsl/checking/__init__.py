"""From a syntax tree to a checked model: names, indices and types."""
