"""What people do with cases: claims, decisions, appeals, quality checks and flags by hand."""
