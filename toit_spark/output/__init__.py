"""What a result becomes: text on a terminal, a file, a run folder or a report."""
