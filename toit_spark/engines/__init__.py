"""The two ways to run the search. Both read with `ingest` and mine with `search`."""
