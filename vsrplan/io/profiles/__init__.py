"""Hourly profiles, as people and spreadsheets save them."""
