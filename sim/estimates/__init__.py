"""From counts to intervals to a result."""
