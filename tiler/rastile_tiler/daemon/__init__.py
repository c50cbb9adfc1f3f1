"""The dispatcher's outside: its addresses, who may connect, its log and its metrics."""
