"""One module or package for each question a planner asks."""
