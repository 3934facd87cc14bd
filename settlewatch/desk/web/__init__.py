"""The desk's pages and who may see them."""
