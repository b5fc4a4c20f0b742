"""One reader for each file format. `files` picks it by the file's first bytes."""
