"""The nouns of a study, as immutable data."""
