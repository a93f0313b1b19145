"""The Python client, and its connection to a server."""
