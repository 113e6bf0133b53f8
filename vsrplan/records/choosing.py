"""The options with which a study chooses its sites, for the study and its report alike."""

CHOOSING = (
    "candidates",
    "candidate_kv",
    "candidate_areas",
    "budget",
    "count",
    "total_modules",
    "sweep",
)
