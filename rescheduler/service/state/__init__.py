"""What a server holds, in memory and in its journal."""
