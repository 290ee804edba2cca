"""From the IR to a standalone script."""
