"""The one settings model behind the flags, the TOML file and the Prefect form. Imports only pydantic."""
