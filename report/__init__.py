"""Plots, tables and the HTML page. They read results in their JSON form and nothing else."""
