"""Turn deliveries into findings: parsing, polling, surveys and replay."""
