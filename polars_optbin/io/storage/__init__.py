"""The saved document, its checks and its migrations."""
