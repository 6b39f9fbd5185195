"""The curator's pages of records, datasets' descriptions and sheets."""
