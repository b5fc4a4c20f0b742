"""Where values lie, and the weights that remap them to the panel's cells or sites."""
