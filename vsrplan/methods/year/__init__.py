"""Every hour of a year: its dispatch, and the devices that pay over it."""
