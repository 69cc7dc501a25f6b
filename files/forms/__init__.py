"""The second layer of reading: one file for each form in which measurements are saved."""
