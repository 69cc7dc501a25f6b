"""The [code] table: one file for each family."""
