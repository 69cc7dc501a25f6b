"""What each family's decoder makes of the channel's errors."""
