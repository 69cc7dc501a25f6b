"""What a scenario is: frozen, validated types and the readers of users' files."""
