"""Shift factors and the linear models of network, controls and candidate lines."""
