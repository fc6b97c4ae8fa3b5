"""Usage as dashboards, databases and spreadsheets export it, read into a trace."""
