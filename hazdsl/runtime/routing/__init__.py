"""The fast search for a leader who switches the arcs of shortest routes."""
