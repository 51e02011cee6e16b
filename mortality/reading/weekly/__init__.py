"""Read HMD's weekly deaths, and extend annual data by the complete years that they cover."""
