"""Drills against a real server. It talks to the server through the client only."""
