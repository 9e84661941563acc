"""From doses to concentration, and from concentration to effect."""
