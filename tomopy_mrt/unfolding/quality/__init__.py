"""The check, and the report that it gives."""
