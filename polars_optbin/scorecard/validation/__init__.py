"""Every figure and alert by which bins and cards are judged."""
