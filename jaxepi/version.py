"""The release. Packages below `api` read it here, because `jaxepi` itself is the top floor."""

__version__ = "0.1.0"
