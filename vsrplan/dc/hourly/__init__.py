"""A year as one linear program, kept warm: only bounds change from hour to hour."""
