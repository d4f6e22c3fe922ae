"""Researchers' own files: file -> `Table` -> `Recording` in the file's units -> scaled `Dataset`."""
