"""`python -m jaxepi` is the `jaxepi` command."""

from jaxepi.cli import main

if __name__ == "__main__":
    main()
