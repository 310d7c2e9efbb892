"""How the engines tell of long work. This base is silent; the command line shows it."""


class Progress:
    def stage(self, name: str) -> None:
        """A stage begins: "reading", "searching"."""

    def update(self, detail: str, done: float | None = None) -> None:
        """Where the stage stands, with the share done if it is known. Called often, from any thread."""

    def note(self, text: str) -> None:
        """One line that stays, such as the word that the kernel is being compiled."""
