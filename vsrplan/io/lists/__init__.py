"""PSS/E's lists: contingencies (.con), subsystems (.sub) and monitored elements (.mon)."""
