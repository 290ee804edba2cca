"""Maps, pages and exports of results."""
