"""Reading the files that users bring: encodings, size limits, tables and manifests."""
