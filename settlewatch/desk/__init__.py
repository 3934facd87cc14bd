"""The compliance desk: the alert store, reviews, notifications and the web pages."""
