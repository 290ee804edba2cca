"""Exact rewritings of the IR, one to a module."""
