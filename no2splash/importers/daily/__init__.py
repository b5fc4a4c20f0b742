"""From the scenes of all sources to clean daily means."""
