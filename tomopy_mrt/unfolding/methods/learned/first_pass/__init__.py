"""The first pass: what is no fold is taken out, and the smallest steps are added up."""
