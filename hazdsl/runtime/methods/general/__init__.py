"""The exact search for any model with a linear single-level form, and the second solve that checks other methods."""
