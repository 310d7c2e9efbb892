"""One parser for each kind of file, chosen by the file's content and never by its name."""
