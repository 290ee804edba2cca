"""Looking into one model or plan: explain, export, combine, evaluate and diagnose."""
