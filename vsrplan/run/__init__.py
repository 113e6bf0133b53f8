"""How a study runs: its deadline, warnings, workers and checkpoint. Nothing here knows of grids."""
