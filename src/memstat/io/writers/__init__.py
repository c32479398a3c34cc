"""The formats that no library writes."""
