"""From a name to a scan, whatever its format and layout."""
