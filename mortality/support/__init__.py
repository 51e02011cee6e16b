"""This package holds general tools that do not depend on the rest of the library."""
