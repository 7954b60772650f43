"""Tune systems that can only be measured."""
