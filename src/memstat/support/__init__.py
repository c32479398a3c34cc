"""Services without physics that every layer may use: files, threads, progress, types."""
