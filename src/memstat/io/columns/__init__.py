"""What a table's columns mean, whatever its format."""
