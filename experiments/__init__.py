"""Studies, the paper, restart advice, plots and the command line."""
