"""One run of a script: from its options to its result."""
