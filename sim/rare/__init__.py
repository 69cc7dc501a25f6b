"""The methods for rare events."""
