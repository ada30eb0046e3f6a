"""What a run is asked to do: keywords, their values, and files of them."""
