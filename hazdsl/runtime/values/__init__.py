"""What the expressions of a model are evaluated with."""
