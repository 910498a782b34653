"""`compare`: several recipes over many people."""
