"""Reading and writing files. One reader and one writer serve every command."""
