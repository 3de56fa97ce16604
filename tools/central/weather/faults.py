"""What is wrong with one file."""

from collections.abc import Iterator

MAX_COMPLAINTS = 20


class Faults:
    def __init__(self) -> None:
        self.count = 0
        self.first: list[str] = []

    def add(self, where: str, cause: str) -> None:
        self.count += 1
        if self.count <= MAX_COMPLAINTS:
            self.first.append(f"{where}: {cause}" if where else cause)

    def at_line(self, line: int, cause: str) -> None:
        self.add(f"line {line}", cause)

    def beyond(self, told: "Faults") -> Iterator[str]:
        yield from (fault for fault in self.first if fault not in told.first)
        if self.count > MAX_COMPLAINTS and self.count != told.count:
            yield f"and {self.count - MAX_COMPLAINTS:,} more faults"
