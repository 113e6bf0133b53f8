"""Sentences, tables and charts that several views share."""
