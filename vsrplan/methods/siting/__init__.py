"""Choosing a few sites that serve several states."""
