"""The project template, and the demo: a synthetic example with the script that makes it."""
