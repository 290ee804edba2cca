"""From .haz text to a syntax tree, and back."""
