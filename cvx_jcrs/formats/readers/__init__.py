"""One module for each file format, which turns its text or tree into a `Document`."""
