"""Judging a plan by the AC equations alone."""
