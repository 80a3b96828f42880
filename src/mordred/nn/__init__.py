"""Backbones and heads: plain torch modules."""
