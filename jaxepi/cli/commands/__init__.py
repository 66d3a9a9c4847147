"""One module for each command or family of commands. Each defines `register(app)`."""
