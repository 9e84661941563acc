"""From a file of doses to the rates and boluses of one drug."""
