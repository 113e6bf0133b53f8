"""Running `function(resident, item)` in other processes. Nothing here knows of grids or studies."""
