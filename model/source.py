"""What the [channel] and [arrivals] tables have in common."""

from fadeq.model.fields import Table


class Source(Table):
    """A table that describes a source of errors or of packets."""

    def warnings(self) -> list[str]:
        """Return what was guessed or mended in reading this table. Each line begins with the key that it is about."""
        return []
