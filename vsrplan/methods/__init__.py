"""The steps that more than one command is made of."""
