"""The simulator plays days against a real server, which it reaches through the client only."""
