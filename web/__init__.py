"""The console: static files that the web process serves."""
