"""Case, study, plan and result files."""
