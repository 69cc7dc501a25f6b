"""A codec for each family, and the CRC. Nothing here knows of queues."""
