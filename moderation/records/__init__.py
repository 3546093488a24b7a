"""What any step may write: the audit log, tallies, webhook events and samples."""
