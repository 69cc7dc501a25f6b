"""What a scenario is: frozen, validated types, code parameters and metrics."""
