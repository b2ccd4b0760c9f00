"""The stages of reading a demand table: a source, its header, its rows, and their place in the demand."""
