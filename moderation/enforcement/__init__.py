"""Carry decisions out: actions, bans, strikes and sending."""
