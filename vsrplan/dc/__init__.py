"""Shift factors and the linear models of network, device and candidate line."""
