"""One module for each command: read the inputs, call the step, wrap the result."""
