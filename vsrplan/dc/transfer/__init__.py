"""Transfer capability in the DC model."""
