"""The hazdsl command."""
