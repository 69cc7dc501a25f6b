"""The general loop: any code and frame, and an ARQ protocol whose feedback takes time."""
